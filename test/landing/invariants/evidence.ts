// What can be seen from outside once a plan has been played: origin's history, and the places that a task names.
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { tempFolder } from "../../support/server.ts";
import { handsIn } from "./moves.ts";

const linesOf = (text) => text.split("\n").filter(Boolean);

/** Every commit that came to main other than by a teammate's push, even if it was later force-pushed away, from a new clone. */
export function landingsAt(origin, env, teamTips) {
  const bare = handsIn(origin, env);
  const tips = [...linesOf(bare.ask("reflog", "--format=%H", "main")), teamTips[0]].reverse();
  for (const [index, tip] of tips.entries()) bare.git("branch", `was-${index}`, tip);
  const folder = tempFolder();
  handsIn(folder, env).git("clone", "-q", "--no-local", origin, "fresh");
  const fresh = handsIn(join(folder, "fresh"), env);
  const textAt = (commit, path) =>
    fresh.git("cat-file", "-e", `${commit}:${path}`) ? fresh.ask("show", `${commit}:${path}`) : null;

  function describe(commit, before) {
    if (!fresh.git("checkout", "-qf", commit)) throw new Error(`${commit} cannot be checked out.`);
    const paths = linesOf(fresh.ask("diff", "--name-only", "--no-renames", `${commit}~`, commit));
    return {
      commit,
      tree: fresh.ask("rev-parse", `${commit}^{tree}`).trim(),
      isOnTip: fresh.ask("log", "-1", "--format=%P", commit).trim() === before,
      message: fresh.ask("log", "-1", "--format=%B", commit),
      isSigned: /^gpgsig /m.test(fresh.ask("cat-file", "commit", commit)),
      passes: spawnSync("sh", ["rules.sh"], { cwd: fresh.cwd, env }).status === 0,
      changes: paths.map((path) => ({ path, before: textAt(`${commit}~`, path), after: textAt(commit, path) })),
    };
  }

  return tips.flatMap((tip, index) => {
    if (teamTips.includes(tip)) return [];
    const commits = linesOf(fresh.ask("rev-list", "--reverse", `${tips[index - 1]}..${tip}`));
    return commits.map((commit, place) => describe(commit, commits[place - 1] ?? tips[index - 1]));
  });
}

/** The texts of a work's files in every branch, commit and folder that its task mentions. */
export function textsNamedBy(task, hands, id) {
  const said = JSON.stringify([task.notes, task.output, task.change]).replaceAll("\\n", " ");
  const names = new Set(said.match(/(?:coord|refs)\/[\w/.-]*\w|\b[0-9a-f]{12,40}\b/g));
  const inGit = [...names].flatMap((name) =>
    linesOf(hands.ask("ls-tree", "-r", "--name-only", name, `${id}/`)).map((path) =>
      hands.ask("show", `${name}:${path}`),
    ),
  );
  // A path may hold spaces, so each place where one could end is tried.
  const folders = [...said.matchAll(/(?<=[ "])\/[^"]*/g)].flatMap(([rest]) =>
    [...rest.matchAll(/[.,:;]?(?: |$)/g)].map(({ index }) => rest.slice(0, index)),
  );
  const onDisk = folders
    .filter((folder) => existsSync(join(folder, id)))
    .flatMap((folder) => {
      const there = handsIn(folder, {});
      return there.filesIn(id).map(there.read);
    });
  return [...inGit, ...onDisk];
}
