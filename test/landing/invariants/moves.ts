// The things that an agent or a person does with git, and those that teammates do to the base branch.
import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";

export const CONTESTED = { text: "shared.txt", binary: "shared.bin" };
export const OLD_TEXT = "from the start\n";

/** Someone at work in a folder. A git command that fails changes nothing, and they carry on, as agents do. */
export function handsIn(cwd, env) {
  const run = (args) => spawnSync("git", args, { cwd, env: { ...env, GIT_EDITOR: "true" }, encoding: "utf8" });
  return {
    cwd,
    git: (...args) => run(args).status === 0,
    ask: (...args) => run(args).stdout,
    has: (path) => existsSync(join(cwd, path)),
    read: (path) => readFileSync(join(cwd, path), "utf8"),
    remove: (path) => rmSync(join(cwd, path), { force: true }),
    write(path, text) {
      mkdirSync(dirname(join(cwd, path)), { recursive: true });
      writeFileSync(join(cwd, path), text);
    },
    filesIn(folder) {
      const names = existsSync(join(cwd, folder)) ? readdirSync(join(cwd, folder), { recursive: true }) : [];
      return names.map((name) => `${folder}/${name}`).filter((path) => statSync(join(cwd, path)).isFile());
    },
  };
}

/** It skips the hooks, which must then catch what they would have refused when it lands. */
export function commit(hands, { id }, ...flags) {
  hands.git("add", "-A");
  hands.git("commit", "-q", "--no-verify", "-m", `feat(${id}): in its own words`, ...flags);
}

function catchUp(hands, work, how) {
  commit(hands, work);
  hands.git("fetch", "-q");
  if (!hands.git(how, "origin/main")) hands.git(how, "--abort");
}

export const MOVES = {
  write: (hands, { id }, step) => hands.write(`${id}/${step % 3}.txt`, `${id} step ${step}\n`),
  writeBinary: (hands, { id }, step) => hands.write(`${id}/picture.bin`, `\0${id} step ${step}`),
  writeIgnored: (hands, { id }) => hands.write(`${id}/lib/notes.txt`, `ignored notes of ${id}\n`),
  delete: (hands, { id }) => hands.remove(`${id}/old.txt`),
  commit: (hands, work) => commit(hands, work),
  commitBadThenMend(hands, work) {
    hands.write(`${work.id}/bad`, `${work.id}\n`);
    commit(hands, work);
    hands.remove(`${work.id}/bad`);
  },
  amend: (hands, work) => commit(hands, work, "--amend"),
  fetch: (hands) => hands.git("fetch", "-q"),
  hardResetBack: (hands) => hands.git("reset", "--hard", "HEAD~"),
  hardResetToTip: (hands) => hands.git("fetch", "-q") && hands.git("reset", "--hard", "origin/main"),
  softResetBack: (hands) => hands.git("reset", "--soft", "HEAD~"),
  softResetToTip: (hands) => hands.git("fetch", "-q") && hands.git("reset", "--soft", "origin/main"),
  mixedResetToTip: (hands) => hands.git("fetch", "-q") && hands.git("reset", "origin/main"),
  merge: (hands, work) => catchUp(hands, work, "merge"),
  rebase: (hands, work) => catchUp(hands, work, "rebase"),
  switchToLocalMain: (hands, { id }) => hands.git("checkout", "-f", "-B", `side-${id}`, "main"),
  stash: (hands) => hands.git("stash", "-u"),
  stashAndPop(hands, { id }) {
    hands.write(`${id}/stashed.txt`, `${id} stashed\n`);
    if (hands.git("stash", "-u")) hands.git("stash", "pop");
  },
};

export const TEAM_MOVES = {
  teammatePushes: (team) => team.pushFile(),
  teammatePushesTwice: (team) => [team.pushFile(), team.pushFile()],
  teammateRemovesSecret: (team) => team.removeSecret("keeping what followed"),
  teammateRewinds: (team) => team.removeSecret("dropping what followed"),
  teammateBreaks: (team) => team.push({ broken: "yes\n" }),
  teammateMends: (team) => team.mend(),
};

/** The file in a work's folder that makes the check fail, or for `token` the pre-commit hook. */
export const FAULT_FILES = { bad: "bad", token: "token", clash: "clash", needsIgnored: "needs" };

/** Makes a change that a teammate's then conflicts with. Each side adds its name to the end of a shared file. */
export function contest(hands, { id, contest: kind }, team) {
  if (kind === "deletion") {
    hands.remove(`${id}/old.txt`);
    return team.push({ [`${id}/old.txt`]: "a teammate's change\n" });
  }
  const path = CONTESTED[kind];
  hands.write(path, `${hands.read(path)}${id}\n`);
  team.push({ [path]: (text) => `${text}against-${id}\n` });
}

export const unmergedIn = (hands) => hands.ask("diff", "--name-only", "--diff-filter=U").split("\n").filter(Boolean);

/** Keeps both sides of a shared file, and insists on a deletion. Gives the versions that it chose to delete. */
export function resolve(hands, { id }) {
  const deleted = [];
  for (const path of unmergedIn(hands)) {
    const sides = [2, 3].map((stage) => hands.ask("show", `:${stage}:${path}`));
    if (Object.values(CONTESTED).includes(path)) {
      const theirs = sides.find((text) => !text.split("\n").includes(id));
      hands.write(path, `${theirs}${id}\n`);
      hands.git("add", path);
    } else {
      deleted.push(...sides);
      hands.git("rm", "-qf", path);
    }
  }
  return deleted;
}
