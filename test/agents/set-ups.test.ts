// The guard is there wherever a session starts, whatever installs git's hooks and whatever is on PATH.
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { hookCommand } from "../../src/agents/settings/hook-command.ts";
import { releasedBuild } from "../support/released-build.ts";
import { makeRepository } from "../support/repository.ts";
import { run, USER_NODE } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();
const SETTINGS = ".claude/settings.local.json";
const FLAGS = () => ["--url", server.url, "--token", server.token];
const json = (...path) => JSON.parse(readFileSync(join(...path), "utf8"));
const script = (path, text) => {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, `#!/bin/sh\n${text}\n`, { mode: 0o755 });
};

async function hold(repo, paths = "src/held.ts") {
  await (await repo.api.signOn("holder")).call("claim_paths", { paths, reason: "rework" });
}

/** Runs the command that a tree's settings hold, through a shell. */
async function fire(repo, root, event, { cwd = root, env = {}, command = "" } = {}) {
  const line = command || json(root, SETTINGS).hooks.PreToolUse[0].hooks[0].command;
  const input = JSON.stringify({ session_id: "one", cwd, ...event });
  const { code, stdout } = await run("/bin/sh", ["-c", line], { cwd, env: { ...repo.env, ...env }, input });
  expect(code).toBe(0);
  return JSON.parse(stdout || "{}");
}

async function expectDenied(repo, root, options = {}) {
  const tool_input = { file_path: join(root, "src/held.ts") };
  const output = await fire(repo, root, { hook_event_name: "PreToolUse", tool_name: "Edit", tool_input }, options);
  expect(output.hookSpecificOutput?.permissionDecision).toBe("deny");
}

async function commit(repo, root, file = "src/held.ts") {
  writeFileSync(join(root, file), "new");
  return run("git", ["commit", "-qm", "change", file], { cwd: root, env: repo.env });
}
const REFUSED = { code: 1, stderr: expect.stringContaining("held by holder") };

describe("a hook command", () => {
  test("works from a subfolder, from outside, at another path and with an odd PATH", async () => {
    const repo = makeRepository(server);
    await repo.init();
    await hold(repo);
    expect(repo.read(SETTINGS)).not.toContain(repo.home);
    await expectDenied(repo, repo.root, { cwd: join(repo.root, "src"), env: { PATH: "/nowhere" } });
    await expectDenied(repo, repo.root, { cwd: repo.home, env: { CLAUDE_PROJECT_DIR: repo.root } });

    const moved = join(repo.home, 'a "$container"');
    renameSync(repo.root, moved);
    writeFileSync(join(moved, ".git/coord/node-paths"), `${moved}/.git/coord\n/gone/node\n`);
    script(join(repo.home, "old/node"), "exit 0");
    await expectDenied(repo, moved, { env: { PATH: `${repo.home}/old:${repo.home}/bin` } });
  });

  test("does nothing where init has not run, even if a commit brings a launcher", async () => {
    const repo = makeRepository(server, { ".coord/hook.sh": "echo broken; exit 1" });
    const command = hookCommand({ root: "", stateDir: "", gitDir: ".git" });
    expect(await fire(repo, repo.root, { hook_event_name: "SessionStart" }, { command })).toEqual({});
  });

  test("says once in each conversation that there is no Node, and doctor fails", async () => {
    const repo = makeRepository(server);
    await repo.init();
    // This machine has a Node in a usual place, so the launcher is made to ask for one that does not exist.
    repo.write(".git/coord/hook.sh", repo.read(".git/coord/hook.sh").replace(">= 20", ">= 9999"));
    repo.write(".git/coord/node-paths", "");
    const start = (session_id) => fire(repo, repo.root, { hook_event_name: "SessionStart", session_id });
    const said = expect.stringContaining("Node.js 20 or later was not found");
    expect(await start("a")).toEqual({
      systemMessage: said,
      hookSpecificOutput: { hookEventName: "SessionStart", additionalContext: said },
    });
    expect(await start("a")).toEqual({});
    expect(await start("b")).toMatchObject({ systemMessage: said });
    expect((await repo.cli(["doctor"])).code).toBe(1);
  });

  test("for Windows finds the hook from a worktree too", async () => {
    const repo = makeRepository(server);
    await repo.init();
    await hold(repo);
    repo.git("worktree", "add", "-q", "../second");
    const platform = vi.spyOn(process, "platform", "get").mockReturnValue("win32");
    onTestFinished(() => platform.mockRestore());
    const command = hookCommand({ root: "", stateDir: "", gitDir: ".git" }, "claude");
    platform.mockRestore();
    expect(command).toMatch(/^node -e "[^"$%!`\\]+" claude$/);
    await expectDenied(repo, join(repo.root, "../second"), { command });
  });
});

test("worktrees from before and after init are set up, stay clean, and are undone from any of them", async () => {
  const repo = makeRepository(server);
  const [early, late] = ["early", "late"].map((name) => join(repo.home, name));
  repo.git("worktree", "add", "-q", early);
  const exclude = repo.read(".git/info/exclude");
  await repo.init("--client", "claude,codex,cursor", "--git-guard");
  repo.git("worktree", "add", "-q", late);
  await hold(repo);
  for (const root of [early, late]) {
    for (const file of [".codex/config.toml", ".cursor/mcp.json"]) expect(existsSync(join(root, file))).toBe(true);
    expect(repo.git("-C", root, "status", "--porcelain")).toBe("");
    await expectDenied(repo, root);
    expect(await commit(repo, root)).toMatchObject(REFUSED);
  }
  await repo.cli(["init", "--remove"], { cwd: late });
  expect(repo.read(".git/info/exclude")).toBe(exclude);
  for (const root of [repo.root, early, late])
    expect(repo.git("-C", root, "status", "--porcelain", "--ignored")).not.toMatch(/^[?!]/m);
});

test("a bare repository's worktrees are guarded, and its server is filed under the bare folder", async () => {
  const repo = makeRepository(server);
  const [bare, one, two, three] = ["shop.git", "one", "two", "three"].map((name) => join(repo.home, name));
  repo.git("clone", "-q", "--bare", ".", bare);
  for (const root of [one, two]) repo.git("-C", bare, "worktree", "add", "-q", root);
  await repo.cli(["init", ...FLAGS(), "--project", repo.project], { cwd: one });
  repo.git("-C", bare, "worktree", "add", "-q", three);
  await hold(repo);
  for (const root of [two, three]) await expectDenied(repo, root);
  expect(Object.keys(json(repo.home, ".claude/.claude.json").projects)).toEqual([bare]);
});

test("a session that starts in a submodule is in its parent's project", async () => {
  const repo = makeRepository(server);
  repo.git("-c", "protocol.file.allow=always", "submodule", "add", "-q", makeRepository(server).root, "lib");
  await repo.init();
  await hold(repo, "lib/src/held.ts");
  await expectDenied(repo, join(repo.root, "lib"));
  expect(repo.git("-C", "lib", "status", "--porcelain")).toBe("");
});

describe("the commit guard", () => {
  test("outlasts husky's prepare step in every worktree, and husky's hooks still run", async () => {
    const repo = makeRepository(server, { "package.json": '{"scripts":{"prepare":"husky"}}' });
    await repo.init("--git-guard");
    repo.git("config", "core.hooksPath", ".husky/_");
    script(join(repo.root, ".husky/_/pre-commit"), "touch ran");
    repo.git("worktree", "add", "-q", "../second");
    await hold(repo);
    for (const root of [repo.root, join(repo.root, "../second")])
      expect(await commit(repo, root)).toMatchObject(REFUSED);
    expect((await commit(repo, repo.root, "src/free.ts")).code).toBe(0);
    expect(existsSync(join(repo.root, "ran"))).toBe(true);
    await repo.cli(["init", "--remove"]);
    expect(repo.read(".git/config")).not.toContain("coord");
    expect(repo.git("config", "core.hooksPath")).toBe(".husky/_\n");
  });

  test("leaves hooks that git tracks as they are", async () => {
    const repo = makeRepository(server, { "hooks/pre-commit": "#!/usr/bin/env python3\n" });
    repo.git("config", "core.hooksPath", "hooks");
    await repo.init("--git-guard");
    await hold(repo);
    expect(repo.git("status", "--porcelain")).toBe("");
    expect(await commit(repo, repo.root)).toMatchObject(REFUSED);
  });

  test.each([
    [
      "a manager overwrites it",
      (repo) => script(join(repo.root, ".git/hooks/pre-commit"), "exit 0"),
      { hook_event_name: "SessionStart" },
    ],
    [
      "core.hooksPath is set",
      (repo) => repo.git("config", "core.hooksPath", "elsewhere"),
      { hook_event_name: "PreToolUse", tool_name: "Bash", tool_input: { command: "git commit -a" } },
    ],
  ])("is repaired after %s", async (_, undo, event) => {
    const repo = makeRepository(server);
    await repo.init("--git-guard");
    await hold(repo);
    undo(repo);
    await fire(repo, repo.root, event);
    const guard = () => repo.git("rev-parse", "--path-format=absolute", "--git-path", "hooks/pre-commit").trim();
    await expect.poll(() => readFileSync(guard(), "utf8"), { timeout: 20_000 }).toContain("coord");
    expect(await commit(repo, repo.root)).toMatchObject(REFUSED);
  });
});

test("eight runs at once with one HOME all survive", async () => {
  const { env, home, cli } = makeRepository(server);
  const repos = Array.from({ length: 8 }, () => makeRepository(server));
  await Promise.all(repos.map(({ root }) => cli(["init", ...FLAGS()], { cwd: root, env })));
  expect(Object.keys(json(home, ".claude/.claude.json").projects).sort()).toEqual(repos.map(({ root }) => root).sort());
});

test("installed agents are found; doctor warns of approvals, runs the hooks and signs nobody on", async () => {
  const repo = makeRepository(server);
  script(join(repo.home, "path/copilot"), "exit 1");
  const env = { PATH: `${repo.home}/path:${repo.env.PATH}` };
  const { clients, approvals } = JSON.parse((await repo.cli(["init", ...FLAGS(), "--json"], { env })).stdout);
  expect(clients).toEqual(expect.arrayContaining(["claude", "copilot"]));
  expect(approvals[0]).toMatch(/^Claude Code: .*trust/);

  repo.write(".git/coord/companion-failure", "no sockets here");
  expect(await repo.cli(["doctor"])).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/warn +approve.*no sockets here/s),
  });
  expect((await repo.api.call("get_context")).active_sessions).toEqual([]);

  repo.write(".claude/settings.json", '{"disableAllHooks":true}');
  expect(await repo.cli(["doctor"])).toMatchObject({ code: 1, stdout: expect.stringContaining("disableAllHooks") });

  script(join(repo.home, "path/broken"), 'if [ "$1" = --version ]; then echo v22.0.0; else echo cannot start >&2; fi');
  repo.write(".git/coord/node-paths", `${repo.root}/.git/coord\n${repo.home}/path/broken\n`);
  expect(await repo.cli(["doctor"])).toMatchObject({
    code: 1,
    stdout: expect.stringContaining("does not work. cannot start"),
  });
  script(join(repo.home, "path/broken"), "echo v16.0.0");
  await repo.init();
  expect((await repo.cli(["doctor"])).stdout).toMatch(/[1-9]\d* hook commands? ran/);
});

test("the first release's set-up is upgraded in place, and then removed whole", async () => {
  const repo = makeRepository(server);
  const before = repo.snapshot();
  const args = [
    join(releasedBuild(), "coord.js"),
    "init",
    ...FLAGS(),
    "--git-guard",
    "--client",
    "claude,codex,cursor,vscode,gemini",
  ];
  expect((await run(USER_NODE, args, { cwd: repo.root, env: repo.env })).code).toBe(0);
  expect((await repo.cli(["doctor"])).stdout).toContain("out of date");
  await repo.init();
  expect(json(repo.root, SETTINGS).hooks.PreToolUse).toHaveLength(1);
  expect(repo.read(".git/hooks/pre-commit").match(/ guard /g)).toHaveLength(1);
  expect((await repo.cli(["doctor"])).code).toBe(0);
  await repo.cli(["init", "--remove"]);
  expect(repo.snapshot()).toEqual(before);
});
