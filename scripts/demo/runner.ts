// The demo's last act: the real `coord run`, in a throwaway repository, with a script in place of an agent.
import { type ChildProcess, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { PROJECT } from "./story.ts";

export const COORD = fileURLToPath(new URL("../../dist/coord.js", import.meta.url));

const FILES = {
  "agent.cjs": `require("fs").writeFileSync(process.env.COORD_TASK_ID + ".mjs", "export const done = true;");`,
  "check.cjs": `for (const name of require("fs").readdirSync(".")) if (name.endsWith(".mjs")) import("./" + name);`,
};

/** `coord init` and git read and write the home folder, so they get one of their own and none of the user's settings. */
function isolatedEnv(home: string): NodeJS.ProcessEnv {
  const kept = Object.entries(process.env).filter(([name]) => !/^(COORD|GIT|XDG|CLAUDE)/.test(name));
  const homes = { HOME: home, USERPROFILE: home, APPDATA: home, LOCALAPPDATA: home };
  return { ...Object.fromEntries(kept), ...homes, GIT_CONFIG_NOSYSTEM: "1" };
}

export class Runner {
  readonly #home: string;
  #child: ChildProcess | undefined;
  #closed: Promise<unknown[]> | undefined;

  constructor(home: string) {
    this.#home = home;
  }

  /** Lands every task that is left. */
  async run(url: string, token: string): Promise<void> {
    const cwd = join(this.#home, "shop");
    const env = isolatedEnv(this.#home);
    const exec = (program: string, ...args: string[]) => execFileSync(program, args, { cwd, env, stdio: "pipe" });
    mkdirSync(cwd, { recursive: true });
    writeFileSync(join(this.#home, ".gitconfig"), "[user]\nname = demo\nemail = demo@example.com\n");
    for (const [name, text] of Object.entries(FILES)) writeFileSync(join(cwd, name), text);
    exec("git", "init", "-b", "main");
    exec("git", "add", ".");
    exec("git", "commit", "-m", "Start the shop");
    exec("git", "clone", "--bare", ".", "../origin.git");
    exec("git", "remote", "add", "origin", join(this.#home, "origin.git"));
    exec("git", "fetch");
    exec(process.execPath, COORD, "init", "--url", url, "--token", token, "--project", PROJECT, "--client", "claude");

    const work = ["--command", "node agent.cjs", "--check", "node check.cjs"];
    const args = [COORD, "run", "--workers", "2", ...work, "--land", "push", "--until-empty"];
    this.#child = spawn(process.execPath, args, { cwd, env, detached: true, stdio: ["ignore", "inherit", "inherit"] });
    this.#closed = once(this.#child, "close");
    const [code] = await this.#closed;
    if (code !== 0) throw new Error("The runner did not land every task.");
  }

  /** Its work is about to be deleted, so it is given no time to save it. Its group includes any git that it runs. */
  async stop(): Promise<void> {
    const child = this.#child;
    if (!child?.pid || child.exitCode !== null || child.signalCode) return;
    try {
      process.kill(-child.pid, "SIGKILL");
    } catch {
      // Windows has no process groups.
      child.kill("SIGKILL");
    }
    await this.#closed;
  }
}
