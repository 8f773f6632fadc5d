// Chooses the base of a tree, which decides what counts as its own edits.
import { join } from "node:path";
import { inScratch } from "../checkout/unmerged/git.ts";
import { applyChange, forkPoints } from "./change.ts";
import { namesOf, type Repository } from "./repository.ts";

/** How many lines differ in each file that differs at all. */
async function distances(repository: Repository, from: string, to: string): Promise<Map<string, number>> {
  const rows = namesOf(await repository.git(["diff-tree", "-r", "-z", "--no-renames", "--numstat", from, to]));
  return new Map(
    rows.map((row) => {
      const [added, removed, ...path] = row.split("\t");
      return [path.join("\t"), Number(added) + Number(removed) || 1];
    }),
  );
}

/** `base`, with those edits of `stray` that `tree` has as well. They came with a merge or a rebase, and are not its own. */
async function withCarried(repository: Repository, base: string, stray: string, tree: string): Promise<string> {
  const [fork] = await forkPoints(repository, stray, [base]);
  if (!fork || fork === stray || fork === base) return base;
  const merged = await applyChange(repository, { base: fork, head: stray }, base);
  const both = "tree" in merged ? merged.tree : merged.withMarkers;
  if (!both) return base;
  const [without, within, raw] = await Promise.all([
    distances(repository, base, tree),
    distances(repository, both, tree),
    repository.git(["diff-tree", "-r", "-z", "--no-renames", "--raw", base, both]),
  ]);
  const entries = [...raw.matchAll(/:\d+ (\d+) \w+ (\w+) \w+\0([^\0]+)\0/g)].flatMap(([, mode, id, path = ""]) => {
    const isCarried = (within.get(path) ?? 0) < (without.get(path) ?? 0);
    return isCarried && !("conflicts" in merged && merged.conflicts.includes(path)) ? `${mode} ${id}\t${path}\0` : [];
  });
  if (entries.length === 0) return base;
  return inScratch(async (folder) => {
    const env = { GIT_INDEX_FILE: join(folder, "index") };
    await repository.git(["read-tree", base], { env });
    await repository.git(["update-index", "-z", "--index-info"], { env, input: entries.join("") });
    return repository.commit(await repository.git(["write-tree"], { env }), base, { message: "The work's base\n" });
  });
}

/** Those of `commits` that `tip` does not have: the user's unpushed ones, and those that were force-pushed away. */
export async function straysAmong(repository: Repository, commits: string[], tip: string): Promise<string[]> {
  const distinct = [...new Set(commits)];
  const isLanded = await Promise.all(distinct.map((commit) => repository.isAncestor(commit, tip)));
  return distinct.filter((_, index) => !isLanded[index]);
}

interface Terms {
  /** Files that say nothing about where the tree came from. */
  ignored?: string[];
  /** Commits that the work has held, whose edits must not land with it. */
  strays?: string[];
}

/** Of commits that work may have started from, the one that `tree` differs from least. The first wins a tie. */
export async function nearestBase(
  repository: Repository,
  tree: string,
  candidates: string[],
  { ignored = [], strays = [] }: Terms = {},
): Promise<string | undefined> {
  const distinct = [...new Set(candidates)];
  if (new Set([...distinct, ...strays]).size < 2) return distinct[0];
  const measured = distinct.map(async (candidate) => {
    let commit = candidate;
    for (const stray of strays) commit = await withCarried(repository, commit, stray, tree);
    const files = [...(await distances(repository, commit, tree))].filter(([path]) => !ignored.includes(path));
    return { commit, files: files.length, lines: files.reduce((sum, [, lines]) => sum + lines, 0) };
  });
  return (await Promise.all(measured)).sort((a, b) => a.files - b.files || a.lines - b.lines)[0]?.commit;
}
