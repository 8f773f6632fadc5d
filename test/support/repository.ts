import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { hookProgram } from "../../src/agents/settings/hook-command.ts";
import { makeHome } from "./claude-code.ts";
import { cleanEnv, coord, run } from "./server.ts";

let count = 0;

/** A person's git checkout of a new project, with a HOME of their own. */
export function makeRepository(server, files = {}, project = `acme/repo${++count}`) {
  const home = makeHome();
  const root = join(home, "work/it's a shop");
  const identity = {
    GIT_AUTHOR_NAME: "t",
    GIT_AUTHOR_EMAIL: "t@example.com",
    GIT_COMMITTER_NAME: "t",
    GIT_COMMITTER_EMAIL: "t@example.com",
  };
  const env = { ...cleanEnv(home), ...identity, CLAUDE_CONFIG_DIR: join(home, ".claude") };
  const git = (...args) => execFileSync("git", args, { cwd: root, env, encoding: "utf8", stdio: "pipe" });
  function write(name, content, options = {}) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), content, options);
  }
  for (const [name, content] of Object.entries({ "src/held.ts": "old", "src/free.ts": "old", ...files }))
    write(name, content);
  git("init", "-q", "-b", "main");
  git("remote", "add", "origin", `git@example.com:${project}.git`);
  git("add", ".");
  git("commit", "-qm", "start");

  const cli = (args, options = {}) => coord(args, { cwd: root, ...options, env: { ...env, ...options.env } });
  return {
    home,
    root,
    env,
    project,
    git,
    write,
    cli,
    api: server.project(project),
    read: (name) => readFileSync(join(root, name), "utf8"),
    async init(...args) {
      const result = await cli(["init", "--url", server.url, "--token", server.token, ...args]);
      if (result.code !== 0) throw new Error(result.stderr);
      return result;
    },
    /** Runs the installed hook as Claude Code would, and gives its parsed output. It starts Node until a companion is up. */
    async hook(hook_event_name, input = {}, more = {}, program = hookProgram({ gitDir: join(root, ".git") })) {
      const event = JSON.stringify({ session_id: "terminal-1", cwd: root, hook_event_name, ...input });
      const { command, args } = program;
      const { code, stdout, stderr } = await run(command, args, {
        cwd: root,
        env: { ...env, ...more },
        input: event,
      });
      if (code !== 0 || stderr) throw new Error(`the hook failed: ${stderr}`);
      return JSON.parse(stdout || "{}");
    },
    /** Every file under HOME, as text. */
    snapshot() {
      const names = readdirSync(home, { recursive: true }).filter(
        (name) => !name.startsWith("bin") && statSync(join(home, name)).isFile(),
      );
      return Object.fromEntries(names.map((name) => [name, readFileSync(join(home, name), "utf8")]));
    },
  };
}
