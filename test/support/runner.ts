import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { makeRepository } from "./repository.ts";
import { startCoord } from "./server.ts";

/** An agent that runs the line of its prompt that starts with "do: ", or with "fix: " once something has come back to it. */
const SCRIPTED = `p=$(cat); printf '%s\\n' "$p" > "$HOME/prompt"; echo "$COORD_TASK_ID" >> "$HOME/calls"
case $p in *"conflict markers"* | *"The check failed"*) step=fix;; *) step=do;; esac
eval "$(printf '%s\\n' "$p" | sed -n "s/^$step: //p")"`;

export const scriptedTask = (id, does, fix = "true", more = {}) => ({
  id,
  title: `Task ${id}`,
  description: `do: ${does}\nfix: ${fix}`,
  ...more,
});

/** Clones of one bare origin, each set up and with a HOME of its own. */
export async function runnerClones(server, count = 1) {
  const first = makeRepository(server, { "shared.txt": "start\n" });
  const origin = join(first.home, "origin.git");
  execFileSync("git", ["clone", "-q", "--bare", first.root, origin], { env: first.env });
  const atOrigin = (...args) => execFileSync("git", args, { cwd: origin, env: first.env, encoding: "utf8" }).trim();
  const clones = [];
  for (let index = 0; index < count; index++) {
    const repo = index ? makeRepository(server, {}, first.project) : first;
    repo.git("remote", "set-url", "origin", origin);
    repo.git("fetch", "-q");
    repo.git("reset", "-q", "--hard", "origin/main");
    await repo.init("--project", repo.project, "--client", "claude");
    writeFileSync(join(repo.home, "calls"), "");
    const start = (...flags) => startCoord(["run", "--command", SCRIPTED, ...flags], { cwd: repo.root, env: repo.env });
    clones.push({
      ...repo,
      start,
      async run(...flags) {
        const { exited, output } = start(...flags);
        return { code: await exited, ...output };
      },
      inHome: (name) => readFileSync(join(repo.home, name), "utf8"),
    });
  }
  return {
    clones,
    repo: clones[0],
    atOrigin,
    originHook: (name, script) => writeFileSync(join(origin, "hooks", name), `#!/bin/sh\n${script}\n`, { mode: 0o755 }),
    add: (...tasks) => first.api.call("add_tasks", { tasks }),
    task: async (id) => (await first.api.call("list_tasks", { id })).tasks[0],
  };
}
