// Others' unlanded work that `coord take` has put under a branch. It is no part of that branch's own change. Its commits
// say where they came from in a trailer, which a rebase or another clone keeps.
import { Failure } from "../system/failure.ts";
import { applyChange, type Change, forkPoints } from "./change.ts";
import { namesOf, type Repository } from "./repository.ts";

/** For a branch, `head` is the commit that it was at. What was taken may have been more, and uncommitted. */
export type Source = { task: string } | { ref: string; head: string };

/** The change is all that was taken from the source. `commit` is the newest of the commits that brought it. */
export interface Taken extends Change {
  source: Source;
  commit: string;
}

const TRAILER = /^Coord-Taken: (?:task (.+)|(\S+) ([0-9a-f]{40,64}))$/m;

export const trailerFor = (source: Source): string =>
  `Coord-Taken: ${"task" in source ? `task ${source.task}` : `${source.ref} ${source.head}`}`;

export const isTaking = ({ message }: { message: string }): boolean => TRAILER.test(message);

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
    const earlier = byName.get(name);
    const [base = commit] = earlier ? [earlier.base] : await forkPoints(repository, commit, tips);
    // After a rebase, the branch's own commits may lie under this one, so only its own edits count.
    const merged = await applyChange(repository, { base: `${commit}^`, head: commit }, earlier?.head ?? base);
    if ("conflicts" in merged)
      throw new Failure(
        `What was taken from ${name} cannot be told from this branch's own work. Once that has landed, rebase the branch and drop the commit ${commit.slice(0, 12)}.`,
      );
    byName.set(name, {
      source,
      commit,
      base,
      head: await repository.commit(merged.tree, base, { message: "Taken\n" }),
    });
  }
  return [...byName.values()];
}

/** `base` with all the taken work that goes onto it cleanly, so that undoing some of that counts as the branch's own edit. */
export async function withTaken(repository: Repository, base: string, taken: Taken[]): Promise<string> {
  let commit = base;
  for (const change of taken) {
    const merged = await applyChange(repository, change, commit);
    if ("tree" in merged) commit = await repository.commit(merged.tree, commit, { message: "Taken\n" });
  }
  return commit;
}
