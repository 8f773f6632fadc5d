import { execFileSync, spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { judgeWorks } from "../../src/checkout/unmerged/judge.ts";
import { findBase, scanBranch, scanTree } from "../../src/checkout/unmerged/scan.ts";

export const numbered = (count = 30, edits = {}) =>
  Array.from({ length: count }, (_, index) => `${edits[index + 1] ?? `line ${index + 1}`}\n`).join("");

function repositoryAt(root) {
  const env = { PATH: process.env.PATH, HOME: root, GIT_CONFIG_NOSYSTEM: "1" };
  const options = { cwd: root, env, encoding: "utf8", stdio: "pipe", maxBuffer: Infinity };
  const settings = ["-c", "user.name=t", "-c", "user.email=t@example.com", "-c", "gc.auto=0"];
  const git = (...args) => execFileSync("git", [...settings, ...args], options).trim();
  /** Writes the files, and deletes those that are null. */
  function write(files) {
    for (const [path, content] of Object.entries(files)) {
      if (content !== null) mkdirSync(dirname(join(root, path)), { recursive: true });
      if (content === null) rmSync(join(root, path));
      else writeFileSync(join(root, path), content);
    }
  }
  return {
    root,
    git,
    write,
    read: (path) => readFileSync(join(root, path), "utf8"),
    commit(files = {}) {
      write(files);
      git("add", "-A");
      git("commit", "-q", "--allow-empty", "-m", `change in ${root}`);
    },
    clone(...flags) {
      const copy = repositoryAt(newFolder());
      git("clone", "-q", ...flags, `file://${root}`, copy.root);
      return copy;
    },
    scan: async (since) => scanTree(root, await findBase(root), since),
    scanBranch: async (name) => scanBranch(root, await findBase(root), name),
    /** The paths that git itself cannot merge. */
    conflictsBetween(a, b) {
      const args = ["merge-tree", "--write-tree", "--name-only", "--no-messages", "-z", a, b];
      const { status, stdout, stderr } = spawnSync("git", args, options);
      if (status > 1) throw new Error(stderr);
      return stdout.split("\0").slice(1).filter(Boolean);
    },
  };
}

const newFolder = () => mkdtempSync(join(process.env.COORD_TEST_TMP ?? tmpdir(), "clone-"));

/** A repository whose main branch has the files, or no commit without them. */
export function makeOrigin(files) {
  const origin = repositoryAt(newFolder());
  origin.git("init", "-q", "-b", "main");
  if (files) origin.commit(files);
  return origin;
}

/** Judges a scan against another, of which it sees only what a server would hand back. */
export const judge = (repository, mine, { work, files }) =>
  judgeWorks(repository.root, mine, [JSON.parse(JSON.stringify({ ...work, files, work_id: "other" }))]);
