import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { runnerClones } from "./runner.ts";
import { startCoord } from "./server.ts";

/** A set-up clone of a bare origin, and a teammate's clone that knows nothing of coord. */
export async function landingScene(server, onMain = "") {
  const scene = await runnerClones(server);
  const { repo, atOrigin } = scene;
  const shellIn = (cwd) => (script) =>
    execFileSync("/bin/sh", ["-ec", script], { cwd, env: repo.env, encoding: "utf8", stdio: "pipe" }).trim();
  shellIn(repo.home)("git clone -q origin.git mate");
  /** A shell line with which the teammate commits what `script` does, and pushes it. An agent's script can hold it. */
  const mateLine = (script, push = "") =>
    `(cd "$HOME/mate" && git pull -q && ${script} && git add -A && git commit -qm mate --allow-empty && git push -q ${push})`;
  const sh = shellIn(repo.root);
  if (onMain) sh(`${mateLine(onMain)}; git pull -q origin main`);
  const startLanding = (args = [], env = {}) =>
    startCoord(["land", "--json", ...args], { cwd: repo.root, env: { ...repo.env, ...env } });
  return {
    ...scene,
    sh,
    mateLine,
    mate: (script) => sh(mateLine(script)),
    filesOnMain: () => atOrigin("ls-tree", "-r", "--name-only", "main").split("\n"),
    /** The lines of a file in HOME, which checks and agents append to. */
    linesIn: (name) =>
      existsSync(join(repo.home, name)) ? readFileSync(join(repo.home, name), "utf8").trim().split("\n") : [],
    /** Commits what `script` does on a new branch, and goes back to main. */
    branch: (name, script) =>
      sh(`git checkout -qb ${name} main; ${script}; git add -A; git commit -qm 'Add ${name}'; git checkout -q main`),
    startLanding,
    async land(args = [], env = {}) {
      const { exited, output } = startLanding(args, env);
      const code = await exited;
      return { code, said: output.stderr, ...JSON.parse(output.stdout) };
    },
    noteOf: async (id) => (await scene.task(id)).notes.at(-1).note,
  };
}

/** An agent's script that does something else at each attempt. */
export const byAttempt = (id, ...scripts) => {
  const cases = scripts.map((script, index) => `${index + 1}) ${script};;`).join(" ");
  const line = `case $(grep -cx ${id} "$HOME/calls") in ${cases} esac`;
  return { id, title: `Task ${id}`, description: `do: ${line}\nfix: ${line}` };
};
