// Finds what is new on a person's branch.
import { listOf, text } from "../checkout/state/shapes.ts";
import { family } from "../checkout/state/store.ts";
import { Failure } from "../system/failure.ts";
import { nearestBase, straysAmong } from "./base.ts";
import { applyChange, combineCommits, forkPoints, ownCommits, type Work } from "./change.ts";
import { linesOf, type Repository } from "./repository.ts";
import { isTaking, type Taken, takenUnder, withTaken } from "./taken.ts";

/** By a branch's head: the commits that were about to be pushed for it. One of them counts once the base branch has had it. */
const PUSHED_FOR = family("pushed-", listOf(text), { until: "removal" });

export function notePush({ store }: Repository, head: string, commit: string): void {
  store.set(PUSHED_FOR.of(head), [...(store.get(PUSHED_FOR.of(head)) ?? []), commit].slice(-20));
}

/** The commit with which this clone landed exactly `head`, if it did. */
export async function landedAs(repository: Repository, head: string, tips: string[]): Promise<string | undefined> {
  for (const commit of repository.store.get(PUSHED_FOR.of(head)) ?? [])
    if ((await repository.ask(["rev-list", "-1", commit, "--not", ...tips, "--"])) === "") return commit;
  return undefined;
}

/** The branch's earlier heads that have landed. Each landed as another commit, so git cannot tell. */
export async function landedHeads(repository: Repository, head: string, tips: string[]): Promise<string[]> {
  const recorded = new Set(repository.store.names());
  const landed: string[] = [];
  for (const commit of linesOf(await repository.git(["rev-list", head, "--not", ...tips, "--"])))
    if (recorded.has(PUSHED_FOR.of(commit).name) && (await landedAs(repository, commit, tips))) landed.push(commit);
  return landed;
}

/** A branch that was landed and has since merged the base branch forks from both, and its base is the two together. */
async function joined(repository: Repository, [first, second]: string[]): Promise<string[]> {
  const [base] = first && second ? await forkPoints(repository, first, [second]) : [];
  if (!first || !second || !base) return [];
  const merged = await applyChange(repository, { base, head: second }, first);
  return "tree" in merged ? [await repository.commit(merged.tree, first, { message: "Both bases\n" })] : [];
}

const MOST_EARLIER_HEADS = 30;

/** Where the branch forked from `history` before it was amended, reset or rebased, unless `head` still has that under it. */
async function earlierForks(
  repository: Repository,
  branch: string,
  head: string,
  history: string[],
): Promise<string[]> {
  const log = ["rev-list", "--walk-reflogs", `--max-count=${MOST_EARLIER_HEADS}`, branch, "--"];
  const earlier = await straysAmong(repository, linesOf(await repository.ask(log)), head);
  const forks = await Promise.all(earlier.map((commit) => forkPoints(repository, commit, history)));
  return straysAmong(repository, forks.flat(), head);
}

/**
 * Where the branch forked before a `git reset --soft` onto a newer base. The commit after such a reset takes back all that
 * has landed in between, which is the usual accident of squashing that way.
 */
async function forksBeforeSoftReset(repository: Repository, branch: string, history: string[]): Promise<string[]> {
  const steps = (await repository.logOf(branch)).slice(0, MOST_EARLIER_HEADS);
  const moves = steps.map(({ commit, how }) => [commit, how.split(/[ :]/)[0]]);
  const forks: string[] = [];
  for (const [index, [commit, action]] of moves.entries()) {
    const [onto, earlierAction] = moves[index + 1] ?? [];
    const [before] = moves[index + 2] ?? [];
    if (action !== "commit" || earlierAction !== "reset" || !commit || !onto || !before) continue;
    const [fork] = await forkPoints(repository, before, history);
    if (!fork || fork === onto || !(await repository.isAncestor(fork, onto))) continue;
    const edited = new Set(await repository.pathsChanged(before, commit));
    const keptOld = (await repository.pathsChanged(fork, onto)).filter((path) => !edited.has(path));
    const differing = new Set(await repository.pathsChanged(onto, commit));
    if (keptOld.some((path) => differing.has(path))) forks.push(fork);
  }
  return forks;
}

/** How git's log words a step that replaces a branch's commits with copies, and one that makes a commit on it. */
const REWRITES = /^[^:]*\((?:finish|amend)\):/;
const COMMITS = /^(?:commit|cherry-pick|revert|am)\b/;

/**
 * The heads of the local base branch whose commits are not this branch's own: the present one, and those that a rebase
 * replaced. Commits that were moved off it with a reset are meant for the branch that still has them.
 */
async function localBaseBeside(repository: Repository, branch: string, head: string): Promise<string[]> {
  const ref = `refs/heads/${repository.base}`;
  const local = await repository.commitAt(ref);
  if (!local || branch === repository.base) return [];
  const log = await repository.logOf(ref);
  const heads = [
    local,
    ...log.flatMap(({ commit }, index) => (REWRITES.test(log[index - 1]?.how ?? "") ? commit : [])),
  ];
  const above = ["rev-list", "--ancestry-path", local, ...log.map(({ commit }) => commit), "--not", head, "--"];
  const withHead = new Set([head, ...linesOf(await repository.git(above))]);
  const others = heads.filter((commit) => !withHead.has(commit));
  if (others.length === heads.length) return others;

  // The local base branch has all of it. Whoever names a commit there, such as main~1, asks for what is under it too.
  const own = branch === "HEAD" ? branch : `refs/heads/${branch}`;
  if ((await repository.ask(["show-ref", "--verify", own])) === undefined) return others;
  const arrival = log.findLastIndex(({ commit }) => withHead.has(commit));
  const hasMoved = (await repository.logOf(own)).some(({ commit }) => commit !== head);
  const wasMerged = hasMoved && !COMMITS.test(log[arrival]?.how ?? "");
  return [...others, (wasMerged && arrival >= 0 && log[arrival + 1]?.commit) || head];
}

export interface BranchWork {
  work: Work;
  /** How many commits the work is made of. */
  commits: number;
  /** How many commits under it are left out: the local base branch's unpushed ones, and those that were force-pushed away. */
  leftOut: number;
  taken: Taken[];
}

export async function workOfBranch(
  repository: Repository,
  branch: string,
  head: string,
  tip: string,
): Promise<BranchWork> {
  const tips = await repository.tipsUpTo(tip);
  const landed = await landedHeads(repository, head, tips);
  const unpushed = await localBaseBeside(repository, branch, head);
  const others = [...tips, ...landed, ...unpushed];
  const forks = await forkPoints(repository, head, others);
  const earlier = await earlierForks(repository, branch, head, [...tips, ...unpushed]);
  const held = [...(await forkPoints(repository, head, [...tips, ...unpushed])), ...earlier];
  const strays = await straysAmong(repository, held, tip);
  const beforeReset = await forksBeforeSoftReset(repository, branch, tips);
  const candidates = [...(await joined(repository, forks)), ...forks, ...earlier, ...beforeReset];
  const taken = await takenUnder(repository, head, tips, landed);
  const bases = await Promise.all(candidates.map((candidate) => withTaken(repository, candidate, taken)));
  const base = await nearestBase(repository, head, bases, {
    strays: [...strays, ...taken.map(({ head }) => head)],
  });
  if (!base) throw new Failure(`This branch shares no history with ${repository.baseName}.`);
  const commits = (await ownCommits(repository, head, others, strays)).filter((commit) => !isTaking(commit));
  const leftOut = await repository.git([
    "rev-list",
    "--count",
    ...forks,
    ...(forks.includes(base) ? [] : strays),
    "--not",
    tip,
    ...landed,
    "--",
  ]);
  const words = combineCommits(commits) ?? { message: "Merge a branch\n" };
  return { work: { base, head, ...words }, commits: commits.length, leftOut: Number(leftOut), taken };
}
