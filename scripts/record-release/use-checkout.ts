// Works in a checkout with a build's own commands and hooks, until it holds each kind of state that we keep on a machine.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { write } from "./data-folder.ts";
import { admin, cleanEnv, type Json, output, type Server, tempFolder, USER_NODE, until } from "./support.ts";

export const USED_PROJECT = "acme/used";

/** It serves as options for `run`. */
export interface Place {
  cwd: string;
  env: Record<string, string>;
}

/** The uncommitted work that `useCheckout` leaves, by where it is then. */
export const WORK = {
  rescued: { "lost.txt": Buffer.from("naïve work\n"), "new/tool": Buffer.from([0, 255, 10]) },
  edited: "edited.txt",
  generated: "generated.txt",
  ofKilledRun: { branch: "coord/half", path: "half.txt", text: "half done\n" },
};

export function placeIn(home: string): Place {
  const identity = { NAME: "t", EMAIL: "t@example.com" };
  const names = Object.entries(identity).flatMap(([part, value]) => [
    [`GIT_AUTHOR_${part}`, value],
    [`GIT_COMMITTER_${part}`, value],
  ]);
  return { cwd: join(home, "shop"), env: { ...cleanEnv(home), ...Object.fromEntries(names) } };
}

/** Stands for a Claude Code terminal: a process that stays alive, and the hook command that is installed at the time. */
export class Terminal {
  readonly #agent = spawn("sleep", ["600"], { stdio: "ignore" });
  readonly #place: Place;
  readonly #id: string;

  constructor(place: Place, id: string) {
    this.#place = place;
    this.#id = id;
  }

  async hook(hook_event_name: string, more: Json = {}): Promise<Json> {
    const { cwd, env } = this.#place;
    const { hooks } = JSON.parse(readFileSync(join(cwd, ".claude/settings.local.json"), "utf8"));
    const answer = await output("/bin/sh", ["-c", hooks[hook_event_name][0].hooks[0].command], {
      cwd,
      env: { ...env, CLAUDE_PID: String(this.#agent.pid) },
      input: JSON.stringify({ session_id: this.#id, cwd, hook_event_name, ...more }),
    });
    return JSON.parse(answer || "{}").hookSpecificOutput ?? {};
  }

  async edit(path: string, content: string | Buffer): Promise<void> {
    const file_path = join(this.#place.cwd, path);
    await this.#use({ tool_name: "Edit", tool_input: { file_path } }, () => write(file_path, content));
  }

  /** The hooks see only the name of a script, so they cannot foresee what it does. */
  async runScript(script: string): Promise<void> {
    await this.#use({ tool_name: "Bash", tool_input: { command: "./script" } }, () =>
      output("/bin/sh", ["-c", script], this.#place),
    );
  }

  close(): void {
    this.#agent.kill("SIGKILL");
  }

  async #use(call: Json, act: () => unknown): Promise<void> {
    const { permissionDecisionReason } = await this.hook("PreToolUse", call);
    if (permissionDecisionReason) throw new Error(permissionDecisionReason);
    await act();
    await this.hook("PostToolUse", call);
  }
}

async function joinInNewCheckout(coord: string, server: Server, place: Place): Promise<void> {
  mkdirSync(place.cwd);
  for (const name of ["lost.txt", WORK.edited]) write(join(place.cwd, name), "committed\n");
  const script = `git init -q -b main --template= && git add . && git commit -qm Start && git checkout -qb cart`;
  await output("/bin/sh", ["-c", script], place);
  const { url } = await admin(server, "POST", "invitations", { name: "joiner", role: "member", projects: ["acme/*"] });
  const flags = ["--project", USED_PROJECT, "--client", "claude", "--edits", "lines", "--git-guard"];
  await output(USER_NODE, [coord, "join", url, ...flags], place);
}

async function killRun(coord: string, place: Place): Promise<void> {
  await output(
    USER_NODE,
    [coord, "call", "add_tasks", JSON.stringify({ tasks: [{ id: "half", title: "Stop halfway" }] })],
    place,
  );
  const { path, text } = WORK.ofKilledRun;
  const started = join(tempFolder(), "started");
  const agent = `printf '${text}' >${path}; touch '${started}'; exec sleep 600`;
  const runner = spawn(USER_NODE, [coord, "run", "--command", agent], {
    ...place,
    stdio: ["ignore", "ignore", "inherit"],
  });
  const exited = once(runner, "exit");
  await until("the runner's agent", () => existsSync(started)).finally(() => runner.kill("SIGKILL"));
  await exited;
}

/** Leaves `WORK`, a membership and a reported branch. The caller closes the two terminals, whose sessions are still open. */
export async function useCheckout(
  dist: string,
  server: Server,
  place: Place,
  owner: Terminal,
  other: Terminal,
): Promise<void> {
  const coord = join(dist, "coord.js");
  await joinInNewCheckout(coord, server, place);
  for (const terminal of [owner, other]) await terminal.hook("SessionStart");
  for (const [path, content] of Object.entries(WORK.rescued)) await owner.edit(path, content);
  await other.runScript("git reset -q --hard && rm -r new");

  await owner.edit(WORK.edited, "edited\n");
  await owner.runScript(`echo generated >${WORK.generated}`);
  await owner.hook("Stop");
  const { call } = server.project(USED_PROJECT);
  await until(
    "the branch's report",
    async () => (await call("list_work", { branch: "cart" })).works[0]?.file_count === 2,
  );
  await killRun(coord, place);
}
