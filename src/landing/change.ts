// A change is a pair of commits. Its edits are the difference between their trees, whatever history lies between them.
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { inScratch } from "../checkout/unmerged/git.ts";
import { type CommitText, linesOf, namesOf, type Person, type Repository } from "./repository.ts";

export interface Change {
  base: string;
  head: string;
}

/** A change, with the words that its commit will carry. */
export type Work = Change & CommitText;

/** `withMarkers` is the tree with all else merged. Git before 2.38 gives none. */
export type Merge = { tree: string } | { conflicts: string[]; withMarkers?: string };

const pathsOfStages = (entries: string[]): string[] => [
  ...new Set(entries.map((entry) => entry.slice(entry.indexOf("\t") + 1))),
];

/** A commit with the tree of `commit`, whose only parent is `base`. */
export const regraft = (repository: Repository, commit: string, base: string): Promise<string> =>
  repository.commit(`${commit}^{tree}`, base, { message: "The base branch\n" });

/** For git before 2.38, which can merge only through an index. */
const mergeThroughIndex = (repository: Repository, { base, head }: Change, onto: string): Promise<Merge> =>
  inScratch(async (folder) => {
    const cwd = join(folder, "files");
    mkdirSync(cwd);
    const env = {
      GIT_DIR: repository.checkout.gitDir ?? "",
      GIT_WORK_TREE: cwd,
      GIT_INDEX_FILE: join(folder, "index"),
    };
    await repository.git(["read-tree", onto], { cwd, env });
    await repository.git(["merge-recursive", base, "--", onto, head], { cwd, env, allow: [1] });
    const conflicts = pathsOfStages(namesOf(await repository.git(["ls-files", "-z", "--unmerged"], { cwd, env })));
    return conflicts.length ? { conflicts } : { tree: await repository.git(["write-tree"], { cwd, env }) };
  });

/** The tree of `onto` with the change's own edits, and nothing else that lies in its history. */
export async function applyChange(repository: Repository, change: Change, onto: string): Promise<Merge> {
  const { base, head } = change;
  if (base === onto) return { tree: await repository.treeOf(head) };
  // Git 2.39 cannot be told a merge's base, so both sides are made children of it.
  const sides = await Promise.all([onto, head].map((side) => regraft(repository, side, base)));
  const args = ["merge-tree", "--write-tree", "-z", "--messages", ...sides];
  const output = await repository.git(args, { allow: [1, 129] });
  if (!output) return mergeThroughIndex(repository, change, onto);
  // The tree comes first, then the entries in conflict, an empty field and the messages.
  const [tree = "", ...rest] = output.split("\0");
  const conflicts = pathsOfStages(rest.slice(0, Math.max(rest.indexOf(""), 0)));
  // A few kinds, as with a folder that was split in two, leave no entry.
  const unplaced = rest.filter((field) => /^CONFLICT ?\(.*\): /.test(field)).map((message) => message.trim());
  return conflicts.length || unplaced.length
    ? { conflicts: conflicts.length ? conflicts : unplaced, withMarkers: tree }
    : { tree };
}

/** Where `commit` left the history of `tips`. There are several such places after merges from more than one. */
export const forkPoints = async (repository: Repository, commit: string, tips: string[]): Promise<string[]> =>
  linesOf(await repository.ask(["merge-base", "--all", commit, ...tips]));

export interface Commit extends CommitText {
  id: string;
  author: Person;
}

/** Oldest first and without merges. `stamp` is what a rebase keeps of a commit. */
async function commitsIn(repository: Repository, range: string[]): Promise<(Commit & { stamp: string })[]> {
  const log = ["log", "--no-merges", "--reverse", "--no-show-signature", "--encoding=UTF-8", "-z"];
  return namesOf(await repository.git([...log, "--format=%H%n%at%n%an%n%ae%n%B", ...range, "--"])).map((text) => {
    const [id = "", time, name = "", email = "", ...message] = text.split("\n");
    return { id, author: { name, email }, message: message.join("\n"), stamp: `${time} ${email} ${message[0]}` };
  });
}

/** The commits of `head` that none of `others` has, but for the copies that a rebase made of those under `strays`. */
export async function ownCommits(
  repository: Repository,
  head: string,
  others: string[],
  strays: string[] = [],
): Promise<Commit[]> {
  const commits = await commitsIn(repository, [head, "--not", ...others]);
  const copied = strays.length ? await commitsIn(repository, [...strays, "--not", head]) : [];
  return commits.filter(({ stamp }) => !copied.some((original) => original.stamp === stamp));
}

const CREDIT = /^(?:Signed-off-by|Co-authored-by|Coord-Task): .*$/gim;
/** A last paragraph of nothing but trailers. Git never takes a subject for one. */
const TRAILERS = /\n\n((?:(?:[\w-]+|BREAKING CHANGE): .*(?:\n[ \t].*)*(?:\n|$))+)$/;

/** The words of several commits as one's. The first gives the subject and the author, and all trailers move to the end. */
export function combineCommits(commits: Commit[]): CommitText | undefined {
  const [first] = commits;
  if (!first || commits.length === 1) return first && { message: first.message, author: first.author };
  const bodies = new Set<string>();
  const trailers = new Set<string>();
  for (const { message, author } of commits) {
    const [block = "", lines = ""] = TRAILERS.exec(message.trim()) ?? [];
    const body = message.trim().slice(0, message.trim().length - block.length);
    bodies.add(body.replace(CREDIT, "").trim());
    for (const trailer of [...(body.match(CREDIT) ?? []), ...lines.split(/\n(?![ \t])/)]) trailers.add(trailer);
    if (author.email !== first.author.email) trailers.add(`Co-authored-by: ${author.name} <${author.email}>`);
  }
  // As a list item, a later subject such as "fix: this" is not taken for a trailer.
  const paragraphs = [...bodies].filter(Boolean).map((body, index) => (index ? `* ${body}` : body));
  const message = [...paragraphs, [...trailers].filter(Boolean).join("\n")].filter(Boolean).join("\n\n");
  return { message: `${message}\n`, author: first.author };
}

/** How many of the base's commits are tried as the squash of a change. */
const SQUASH_CANDIDATES = 50;

/** The commit under `tip` with which a change arrived, by merge, squash or rebase. */
export async function landingOf(repository: Repository, change: Change, tip: string): Promise<string | undefined> {
  const { base, head } = change;
  const changed = namesOf(await repository.ask(["diff-tree", "-r", "--name-only", "--no-renames", "-z", base, head]));
  if (changed.length === 0) return undefined;
  if (await repository.isAncestor(head, tip)) return head;
  const list = ["--literal-pathspecs", "rev-list", "--first-parent", `-${SQUASH_CANDIDATES}`, `${head}..${tip}`];
  // Each is tried, since the base may have changed the same lines again after the squash.
  for (const commit of linesOf(await repository.git([...list, "--", ...changed.slice(0, 100)])).reverse()) {
    const merged = await applyChange(repository, change, commit);
    if ("tree" in merged && merged.tree === (await repository.treeOf(commit))) return commit;
  }
  return undefined;
}
