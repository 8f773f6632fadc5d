// Others' unlanded work that `coord take` has put under a branch. It is no part of that branch's own change. Its commits
// say where they came from in a trailer, which a rebase or another clone keeps.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { rootOfTree } from "../checkout/state/tree-id.ts";
import { inScratch } from "../checkout/unmerged/git.ts";
import { Failure } from "../system/failure.ts";
import { askGit } from "../system/git.ts";
import { applyChange, type Change, forkPoints } from "./change.ts";
import { namesOf, type Repository } from "./repository.ts";

/** For a branch, `head` is the commit that it was at. What was taken may have been more, and uncommitted. */
export type Source = { task: string } | { ref: string; head: string };

/** The change is all that was taken from the source. `commit` is the newest of the commits that brought it. */
export interface Taken extends Change {
  source: Source;
  commit: string;
  /** Where it left the base branch. `base` is that too, but for work that builds on other taken work. */
  fork: string;
}

const TRAILER = /^Coord-Taken: (?:task (.+)|(\S+) ([0-9a-f]{40,64}))$/m;

export const trailerFor = (source: Source): string =>
  `Coord-Taken: ${"task" in source ? `task ${source.task}` : `${source.ref} ${source.head}`}`;

export const isTaking = ({ message }: { message: string }): boolean => TRAILER.test(message);

/** Git's name for the HEAD of one working tree, which stands for work that is on no branch. */
export const headOfTree = (tree: string): string =>
  tree === "main" ? "main-worktree/HEAD" : `worktrees/${tree.replace(/^linked-/, "")}/HEAD`;

/** The working tree in which the work of `ref` goes on, if there is one. */
export async function folderOfRef(repository: Repository, ref: string): Promise<string | undefined> {
  if (ref.startsWith("refs/heads/")) return repository.treeOn(nameOfSource({ ref, head: "" }));
  const [, linked] = /^worktrees\/(.+)\/HEAD$/.exec(ref) ?? [];
  const tree = linked ? `linked-${linked}` : ref === headOfTree("main") && "main";
  return tree ? rootOfTree(repository.checkout.stateDir, tree) : undefined;
}

/** As `coord take` and `coord land` know it. */
export const nameOfSource = (source: Source): string =>
  "task" in source ? source.task : source.ref.replace(/^refs\/(?:heads|remotes)\//, "");

/** What `head` has taken since `tips`, which are on the base branch, and `landed`, its own heads that have landed. */
export async function takenUnder(
  repository: Repository,
  head: string,
  tips: string[],
  landed: string[] = [],
): Promise<Taken[]> {
  const log = ["log", "--no-merges", "--topo-order", "--reverse", "--no-show-signature", "-z", "--format=%H%n%B"];
  const found = await repository.git([...log, "-F", "--grep=Coord-Taken: ", head, "--not", ...tips, ...landed, "--"]);
  const byName = new Map<string, Taken>();
  for (const text of namesOf(found)) {
    const [commit = ""] = text.split("\n", 1);
    const [line, task, ref = "", at = ""] = TRAILER.exec(text) ?? [];
    if (!line) continue;
    const source = task ? { task } : { ref, head: at };
    const name = nameOfSource(source);
    const [fork = commit] = await forkPoints(repository, commit, tips);
    // Work that is taken again on a newer base replaces what was taken before.
    if (byName.get(name)?.fork !== fork) byName.delete(name);
    const earlier = byName.get(name);
    let base = earlier?.base ?? fork;
    // After a rebase, the branch's own commits may lie under this one, so only its own edits count.
    const edits = { base: `${commit}^`, head: commit };
    let merged = await applyChange(repository, edits, earlier?.head ?? base);
    if ("conflicts" in merged && !earlier) {
      // It edits other taken work, or what was taken before this branch last landed.
      const under = landed.length ? await takenUnder(repository, edits.base, tips) : [...byName.values()];
      base = await withTaken(repository, fork, under);
      merged = await applyChange(repository, edits, base);
    }
    if ("conflicts" in merged)
      throw new Failure(
        `What was taken from ${name} cannot be told from this branch's own work. Once that has landed, rebase the branch and drop the commit ${commit.slice(0, 12)}.`,
      );
    byName.set(name, {
      source,
      commit,
      fork,
      base,
      head: await repository.commit(merged.tree, base, { message: "Taken\n" }),
    });
  }
  return [...byName.values()];
}

/** The tree of `onto`, whose files at `paths` gain those hunks of the change that do not conflict. */
const withCleanHunks = (
  repository: Repository,
  { base, head }: Change,
  onto: string,
  paths: string[],
): Promise<string> =>
  inScratch(async (folder) => {
    const env = { GIT_INDEX_FILE: join(folder, "index") };
    const ours = join(folder, "0");
    await repository.git(["read-tree", onto], { env });
    for (const path of paths) {
      const [mode = ""] = (await repository.git(["--literal-pathspecs", "ls-tree", onto, "--", path])).split(" ");
      if (!mode.startsWith("100")) continue;
      const files: string[] = [];
      for (const commit of [onto, base, head]) {
        const blob = await askGit(repository.checkout.root, ["cat-file", "blob", `${commit}:${path}`], {
          policy: "user",
        });
        const file = join(folder, String(files.length));
        writeFileSync(file, blob ?? "");
        files.push(file);
      }
      // Git refuses a binary file, which has no hunks.
      if ((await repository.ask(["merge-file", "--ours", ...files])) === undefined) continue;
      const id = await repository.git(["hash-object", "-w", "--no-filters", ours]);
      await repository.git(["update-index", "--cacheinfo", mode, id, path], { env });
    }
    return repository.git(["write-tree"], { env });
  });

/** `base` with all the taken work that goes onto it cleanly, so that undoing some of that counts as the branch's own edit. */
export async function withTaken(repository: Repository, base: string, taken: Taken[]): Promise<string> {
  let commit = base;
  for (const change of taken) {
    const merged = await applyChange(repository, change, commit);
    const tree = "tree" in merged ? merged.tree : await withCleanHunks(repository, change, commit, merged.conflicts);
    commit = await repository.commit(tree, commit, { message: "Taken\n" });
  }
  return commit;
}
