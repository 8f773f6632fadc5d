// What a reviewer needs to know of a change: its files, and what in it deserves a second look.

import { claimablePath } from "../checkout/checkout.ts";
import { RULES_FILE, type Rules } from "../checkout/rules.ts";
import { changesBetween, type Change as FileChange, nameOf, parseChanges } from "../checkout/unmerged/history.ts";
import { parseJson } from "../client/failures.ts";
import type { Result } from "../client/types.ts";
import { MiB } from "../protocol/limits.ts";
import { Overlap } from "../protocol/paths/overlap.ts";
import { TargetIndex } from "../protocol/paths/target-index.ts";
import { fileTarget, parseTarget } from "../protocol/paths/targets.ts";
import { SECOND } from "../protocol/time.ts";
import type { Change } from "./change.ts";
import { linesOf, type Repository } from "./repository.ts";

export type Task = Result<"list_tasks">["tasks"][number];
export type Evidence = Pick<NonNullable<Task["change"]>, "files" | "flags">;
type Flag = Evidence["flags"][number];

/** The server keeps no more. */
const MOST_FILES = 1000;
const LARGE_FILE = MiB;
/** A command line has a limited length. */
const PATHS_AT_ONCE = 100;

const inBatches = <Item>(items: Item[]): Item[][] =>
  Array.from({ length: Math.ceil(items.length / PATHS_AT_ONCE) }, (_, n) =>
    items.slice(n * PATHS_AT_ONCE, (n + 1) * PATHS_AT_ONCE),
  );

const statusOf = ({ base, blob, renamed_to }: FileChange): string =>
  renamed_to ? "renamed" : !base ? "added" : blob ? "modified" : "deleted";

/** By each file's new name. A binary file has no lines. */
async function lineCounts(
  repository: Repository,
  { base, head }: Change,
): Promise<Map<string, { added: number; removed: number }>> {
  const fields = (await repository.git(["diff-tree", "-r", "-z", "-M", "--numstat", base, head])).split("\0");
  const counts = new Map<string, { added: number; removed: number }>();
  for (let at = 0; at < fields.length - 1; at++) {
    const [added, removed, ...name] = (fields[at] ?? "").split("\t");
    // A rename has an empty name, and then its two names as fields of their own.
    if (!name.join("")) at += 2;
    counts.set(name.join("\t") || (fields[at] ?? ""), { added: Number(added) || 0, removed: Number(removed) || 0 });
  }
  return counts;
}

function outsidePaths(changes: FileChange[], paths: string[] = []): string[] {
  if (!paths.length) return [];
  const index = new TargetIndex(paths, parseTarget);
  const isInside = (path: string): boolean =>
    !index.overlapping(fileTarget(claimablePath(path)), new Overlap()).next().done;
  return changes.flatMap((change) => [change.path, nameOf(change)].filter((path) => !isInside(path)));
}

const TEST_FILE = /(?:^|\/)(?:tests?|specs?|__tests__)\/|(?:^|\/)test_[^/]*$|[._-](?:test|spec)s?\.\w+$|Tests?\.\w+$/;
const TEST_CASE =
  /^\s*(?:(?:it|test|specify)(?:\.each\b.*)?\s*[("'`]|(?:async )?def test_?|func Test|#\[(?:\w+::)?test\]|@Test\b|\[(?:Fact|Test|Theory)\])/;

/** Test files that are gone, or have fewer tests than they had. A test that is skipped no longer reads as one. */
async function withTestsRemoved(repository: Repository, changes: FileChange[]): Promise<string[]> {
  const count = async (blob: string): Promise<number> =>
    linesOf(await repository.ask(["cat-file", "blob", blob])).filter((line) => TEST_CASE.test(line)).length;
  const removed: string[] = [];
  for (const change of changes) {
    const { path, base, blob } = change;
    if (!base || !TEST_FILE.test(path)) continue;
    if (!blob || !TEST_FILE.test(nameOf(change)) || (await count(blob)) < (await count(base))) removed.push(path);
  }
  return removed;
}

const CI_FILE =
  /^(?:\.github\/(?:workflows|actions)\/|\.gitlab-ci\.yml$|\.circleci\/|\.buildkite\/|\.ci\/|\.husky\/|\.pre-commit-config\.ya?ml$|lefthook\.ya?ml$|Jenkinsfile$|azure-pipelines\.yml$)/;
/** A command's program, or the script that it gives to an interpreter. */
const PROGRAM =
  /(?:^|[;&|(\n])\s*(?:\w+=\S*\s+)*(?:(?:sh|bash|zsh|node|python3?|ruby|perl|pwsh)\s+(?:-\S+\s+)*)?["']?(?:\.\/)?([\w./-]+)/g;

/** The files that say what the check is: our own, CI's, the programs that the commands run, and npm's scripts. */
async function checkFiles(
  repository: Repository,
  changes: FileChange[],
  { setup = "", check = "" }: Rules,
): Promise<string[]> {
  const programs = Array.from(`${setup};${check}`.matchAll(PROGRAM), ([, name]) =>
    name === "make" ? "Makefile" : name,
  );
  const scriptsIn = async (blob: string | null): Promise<string | undefined> =>
    JSON.stringify(Object(parseJson((blob && (await repository.ask(["cat-file", "blob", blob]))) ?? "")).scripts);
  const found: string[] = [];
  for (const { path, base, blob } of changes) {
    const changesScripts = path === "package.json" && base && (await scriptsIn(base)) !== (await scriptsIn(blob));
    if (path === RULES_FILE || CI_FILE.test(path) || programs.includes(path) || changesScripts) found.push(path);
  }
  return found;
}

async function largeFiles(repository: Repository, changes: FileChange[]): Promise<string[]> {
  const files = changes.filter(({ blob, base }) => blob && blob !== base);
  const input = files.map(({ blob }) => `${blob}\n`).join("");
  const sizes = input ? linesOf(await repository.git(["cat-file", "--batch-check=%(objectsize)"], { input })) : [];
  return files.filter((_, index) => Number(sizes[index]) > LARGE_FILE).map(nameOf);
}

interface Undoing {
  path: string;
  /** The commit of the base branch whose change to the file is taken back. */
  commit: string;
  at: number;
  isDeletion: boolean;
}

/** The files that go back to a version which the base branch had before, or to not being there. */
async function undoings(repository: Repository, base: string, changes: FileChange[]): Promise<Undoing[]> {
  const found = new Map<string, Undoing>();
  const edited = changes.filter((change) => change.base && !change.renamed_to && change.base !== change.blob);
  for (const batch of inBatches(edited)) {
    const log = [
      "--literal-pathspecs",
      "log",
      "--first-parent",
      "-m",
      "-200",
      "--no-show-signature",
      "--format=%x01%H %ct",
    ];
    const raw = ["--raw", "-z", "--no-abbrev", "--no-renames", "--root", base, "--", ...batch.map(({ path }) => path)];
    for (const text of (await repository.git([...log, ...raw])).split("\x01").slice(1)) {
      const [header = "", commit = "", seconds] = /^(\w+) (\d+)[\0\n]*/.exec(text) ?? [];
      for (const { path, base: before } of parseChanges(Buffer.from(text.slice(header.length)))) {
        const goesBack = batch.some((change) => change.path === path && change.blob === before);
        if (goesBack && !found.has(path))
          found.set(path, { path, commit, at: Number(seconds) * SECOND, isDeletion: !before });
      }
    }
  }
  return [...found.values()];
}

/** Of those, the ones that undo what landed after the task was added. Deleting what its own dependency made is not among them. */
async function recentAmong(repository: Repository, all: Undoing[], task: Task, startedOn: string): Promise<Undoing[]> {
  const ofDependencies = Object.values(task.inputs ?? {}).map((output) => Object(output).commit);
  const recent: Undoing[] = [];
  for (const undoing of all) {
    const { commit, at, isDeletion } = undoing;
    if (isDeletion && ofDependencies.includes(commit)) continue;
    if (at > Date.parse(task.added_at ?? "") || !(await repository.isAncestor(commit, startedOn))) recent.push(undoing);
  }
  return recent;
}

/** `startedOn` is the commit that work on the task began from. `undone` are the files that must not land without a person. */
export async function gatherEvidence(
  repository: Repository,
  change: Change,
  task: Task,
  { rules, startedOn }: { rules: Rules; startedOn: string },
): Promise<Evidence & { undone: string[] }> {
  const changes = await changesBetween(repository.checkout.root, change.base, change.head, true);
  const [counts, tests, checks, large, undoing] = await Promise.all([
    lineCounts(repository, change),
    withTestsRemoved(repository, changes),
    checkFiles(repository, changes, rules),
    largeFiles(repository, changes),
    undoings(repository, change.base, changes),
  ]);
  const recent = await recentAmong(repository, undoing, task, startedOn);
  const flagged = (kind: Flag["kind"], paths: string[]): Flag[] =>
    Array.from(new Set(paths), (path) => ({ kind, path }));
  // Every file was once absent, so a deletion says something only if the file is new.
  const undoes = undoing.filter((one) => !one.isDeletion || recent.includes(one)).map(({ path }) => path);
  return {
    files: changes.slice(0, MOST_FILES).map((file) => ({
      path: nameOf(file),
      status: statusOf(file),
      ...(counts.get(nameOf(file)) ?? { added: 0, removed: 0 }),
    })),
    flags: [
      ...flagged("undoes_landed", undoes),
      ...flagged("check_changed", checks),
      ...flagged("tests_removed", tests),
      ...flagged("large_file", large),
      ...flagged("outside_paths", outsidePaths(changes, task.paths)),
    ].slice(0, MOST_FILES),
    undone: recent.map(({ path }) => path),
  };
}
