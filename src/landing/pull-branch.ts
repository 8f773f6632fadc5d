// A pull request's branch at the remote. Others may push to it, so it only ever gains commits.
import { backOff, pause } from "../client/retry.ts";
import { applyChange, type Change, forkPoints, type Merge, ownCommits } from "./change.ts";
import type { Lander } from "./lander.ts";
import { linesOf, type Repository } from "./repository.ts";

/** Work that has been pushed for a pull request. */
export interface Offer {
  branch: string;
  pr?: string | undefined;
  /** Oldest first: with the branch at `commit`, our own work was this change. Whatever else it holds is others'. */
  marks: (Change & { commit: string })[];
  /** The head of the work that was last pushed. */
  from?: string | undefined;
}

const MARKS_KEPT = 10;

export const withMark = (offer: Offer, commit: string, { base, head }: Change): Offer => ({
  ...offer,
  marks: [...offer.marks, { commit, base, head }].slice(-MARKS_KEPT),
});

/** The part of the branch at `head` that our own work has. If that is not known, none of it is taken to be. */
export async function knownPart(repository: Repository, { marks }: Offer, head: string, tip: string): Promise<Change> {
  const held = await Promise.all(marks.map(({ commit }) => repository.isAncestor(commit, head)));
  // A branch that was rebased has none of the marked commits, but still has their edits.
  const mark = marks.findLast((_, index) => held[index]) ?? marks.at(-1);
  if (mark && (await repository.commitAt(mark.head))) return mark;
  const { base } = await changeOf(repository, head, tip);
  return { base, head: base };
}

type Reach = Pick<Lander, "repository" | "signal">;

/** With their pauses, these outlast a short outage. */
const TRIES = 6;

async function atRemote({ repository, signal }: Reach, args: string[]): Promise<string> {
  for (let tries = 1; ; tries++) {
    try {
      return await repository.git(args, { policy: "remote", cwd: repository.mainRoot, signal });
    } catch (error) {
      if (signal.aborted || tries === TRIES) throw error;
      await pause(backOff(tries), signal);
    }
  }
}

/** The remote's branches whose names start so, with their commits. */
async function branchesLike(reach: Reach, start: string): Promise<Map<string, string>> {
  const listed = await atRemote(reach, ["ls-remote", reach.repository.remote ?? "", `refs/heads/${start}*`]);
  return new Map(linesOf(listed).map((line) => line.split("\trefs/heads/").reverse() as [string, string]));
}

/** Fetches a branch, and gives its newest commit unless there is no such branch. */
export async function fetchBranch(reach: Reach, branch: string): Promise<string | undefined> {
  const { repository } = reach;
  const head = (await branchesLike(reach, branch)).get(branch);
  if (!head || (await repository.commitAt(head))) return head;
  const flags = ["-q", "--no-tags", "--no-write-fetch-head", "--no-recurse-submodules"];
  await atRemote(reach, ["fetch", ...flags, repository.remote ?? "", `refs/heads/${branch}`]);
  return head;
}

/** `name`, or with a number after it if the remote has such a branch already. That one is somebody else's. */
export async function freeBranch(reach: Reach, name: string): Promise<string> {
  const taken = await branchesLike(reach, name);
  for (let number = 1; ; number++) {
    const branch = number === 1 ? name : `${name}-${number}`;
    if (!taken.has(branch)) return branch;
  }
}

/** What a commit adds to the base branch. */
export async function changeOf(repository: Repository, head: string, tip: string): Promise<Change> {
  const [base = tip] = await forkPoints(repository, head, await repository.tipsUpTo(tip));
  return { base, head };
}

/** `work`, a commit on `tip`, with what the branch at `head` has beyond `known`, which the work has taken in already. */
export async function withAdditions(
  repository: Repository,
  work: string,
  { known, head, tip }: { known: Change; head: string; tip: string },
): Promise<Merge> {
  if (known.head === head) return { tree: await repository.treeOf(work) };
  // The branch may have merged the base branch, or been rebased on it. On one base, the two differ only by what was added.
  const theirs = await changeOf(repository, head, tip);
  const moved = await applyChange(repository, known, theirs.base);
  const base = "tree" in moved ? await repository.commit(moved.tree, theirs.base, { message: "Known\n" }) : known.head;
  return applyChange(repository, { base, head }, work);
}

/** A commit on the branch at `head` with the tree and the words of `checked`, whose parent is `tip`. */
export async function commitOnBranch(
  repository: Repository,
  checked: string,
  head: string,
  tip: string,
): Promise<string> {
  const tree = await repository.treeOf(checked);
  const format = ["log", "-1", "--no-show-signature", "--encoding=UTF-8", "--format=%an%n%ae%n%B", checked];
  const [name = "", email = "", ...lines] = (await repository.git(format)).split("\n");
  const words = { message: lines.join("\n"), author: { name, email } };
  if (await repository.isAncestor(tip, head))
    return tree === (await repository.treeOf(head)) ? head : repository.commit(tree, head, words, true);
  // The base branch comes in by a merge of its own where it can, so that reviewers see the new edits apart.
  const merged = await applyChange(repository, await changeOf(repository, head, tip), tip);
  if (!("tree" in merged)) return repository.commit(tree, [head, tip], words, true);
  if (merged.tree === tree) return head;
  const merge = await repository.commit(
    merged.tree,
    [head, tip],
    { message: `Merge branch '${repository.base}'\n` },
    true,
  );
  return repository.commit(tree, merge, words, true);
}

const TRAILERS = /^(?:[\w-]+: .*\n?)+$/;

/** A message without the paragraphs that the branch's commits have already, unless it would then say nothing. */
export async function withoutRepeats(
  repository: Repository,
  message: string,
  head: string,
  tip: string,
): Promise<string> {
  const paragraphsOf = (text: string): string[] => text.trim().split(/\n{2,}/);
  // Squashing makes list items of later subjects.
  const bare = (paragraph: string): string => paragraph.replace(/^\* /, "");
  const said = (await ownCommits(repository, head, [tip])).flatMap((commit) => paragraphsOf(commit.message).map(bare));
  const paragraphs = paragraphsOf(message);
  const trailers = paragraphs.length > 1 && TRAILERS.test(paragraphs.at(-1) ?? "") ? paragraphs.splice(-1) : [];
  const [subject, ...rest] = paragraphs.filter((paragraph) => !said.includes(bare(paragraph)));
  return subject === undefined ? message : `${[bare(subject), ...rest, ...trailers].join("\n\n")}\n`;
}
