import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { UNMERGED_LIMITS } from "../../protocol/unmerged.ts";
import { runGit } from "../../system/git.ts";
import { gitLines } from "./git.ts";
import { type BaseBranch, changesIn, versionsOf } from "./history.ts";

/** Which commits a work stands on. */
export interface Position {
  /** The branch's name. Absent when HEAD is detached. */
  ref?: string;
  /** None before the first commit, and several during a merge. */
  heads: string[];
  /** Whether the work is what the working tree holds, or only what is committed. */
  live: boolean;
}

/** How a work relates to the base branch. */
export interface Lineage {
  /** The commit that its changes are counted from, or the empty tree. */
  from: string;
  commits: string[];
  /** The blobs that its commits gave each path, newest first. */
  versions: [path: string, blobs: string[]][];
  /** Why its commits cannot be told from the base branch's. */
  problem?: string;
}

const branchIn = (ref = ""): { ref?: string } =>
  ref.startsWith("refs/heads/") ? { ref: ref.slice("refs/heads/".length) } : {};

export async function readPosition(root: string): Promise<Position> {
  const args = ["rev-parse", "--absolute-git-dir", "HEAD", "--symbolic-full-name", "HEAD", "--"];
  const [gitDir, head, ref] = await gitLines(root, ...args);
  if (!gitDir || !head) {
    const unborn = await runGit(root, ["symbolic-ref", "HEAD"]);
    return { ...branchIn(unborn.toString().trim()), heads: [], live: true };
  }
  const read = async (name: string): Promise<string[]> =>
    (await readFile(join(gitDir, name), "utf8").catch(() => "")).split("\n").filter(Boolean);
  // Halfway through a rebase the tree holds only part of the work, so the branch as it was stands for it.
  for (const folder of ["rebase-merge", "rebase-apply"]) {
    const heads = await read(`${folder}/orig-head`);
    if (heads.length > 0) return { ...branchIn((await read(`${folder}/head-name`))[0]), heads, live: false };
  }
  return { ...branchIn(ref), heads: [head, ...(await read("MERGE_HEAD"))], live: true };
}

export async function readLineage(root: string, heads: string[], base: BaseBranch | undefined): Promise<Lineage> {
  const [head] = heads;
  if (!head) {
    const empty = await runGit(root, ["hash-object", "-t", "tree", "--stdin"]);
    return { from: empty.toString().trim(), commits: [], versions: [] };
  }
  const [from] = base ? await gitLines(root, "merge-base", base.tip, ...heads) : [];
  if (!base || !from) {
    const cause = base
      ? `This clone has no commit in common with ${base.name} (if it is shallow, run git fetch --unshallow)`
      : "There is no base branch here (fetch it, or name it with coord init --base)";
    return { from: head, commits: [], versions: [], problem: `${cause}, so only uncommitted work was judged.` };
  }
  const most = `--max-count=${UNMERGED_LIMITS.commits}`;
  const commits = await gitLines(root, "rev-list", "--topo-order", most, ...heads, `^${base.tip}`, "--");
  const versions = [...versionsOf(await changesIn(root, commits))];
  return { from, commits, versions: versions.slice(0, 2 * UNMERGED_LIMITS.files) };
}
