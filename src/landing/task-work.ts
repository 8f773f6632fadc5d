// A task's work in this clone: which branch holds it, what it waits for, and whether it or its dependencies have landed.
import { optional, record, text } from "../checkout/state/shapes.ts";
import { family, fileName } from "../checkout/state/store.ts";
import type { ProjectClient } from "../client/connect.ts";
import type { Args } from "../client/types.ts";
import { CoordError } from "../protocol/errors.ts";
import { brief, isRecord } from "../protocol/text.ts";
import { codeOf } from "../system/failure.ts";
import type { Allowed } from "./allowed.ts";
import { nearestBase } from "./base.ts";
import { landedAs } from "./branch-work.ts";
import { type Change, type Commit, combineCommits, forkPoints, landingOf, ownCommits, type Work } from "./change.ts";
import type { Task } from "./evidence.ts";
import { branchFor, safeName } from "./names.ts";
import type { Offer } from "./pull-branch.ts";
import { type CommitText, isCommitId, type Repository } from "./repository.ts";

export interface KeptWork {
  id: string;
  /** Tells a task from an earlier one with its id. Absent for work that release 4d8227d began. */
  addedAt?: string | undefined;
  branch: string;
  base?: string | undefined;
  head?: string | undefined;
  /** The commit that work on the task began from. */
  startedOn?: string | undefined;
  /** Set once the work is finished. */
  waitsFor?: "person" | "base" | "lander" | "pr" | undefined;
  /** The `--land` of the run that finished it, and how many more attempts that would have made. */
  land?: string | undefined;
  attemptsLeft?: number | undefined;
  summary?: string | undefined;
  /** The folder that holds the files which the agent made and git ignores. */
  ignored?: string | undefined;
  offer?: Offer | undefined;
  pull?: PullHistory | undefined;
}

/** A task's attempts, and the ids of the objections to its pull request that an agent was told, or only a person. */
export interface PullHistory {
  attempts: number;
  told: string[];
  noted: string[];
}

const KEPT_WORK = family(
  "task-",
  record<KeptWork>({ id: text, branch: text, base: optional(text), head: optional(text) }),
  {
    until: "done",
    spare: true,
  },
);

const recordOf = ({ store }: Repository, id: string): KeptWork | undefined => store.get(KEPT_WORK.of(safeName(id)));

export const allKeptWork = ({ store }: Repository): KeptWork[] => store.all(KEPT_WORK);

export function forgetWork({ store }: Repository, id: string): void {
  store.set(KEPT_WORK.of(safeName(id)), undefined);
}

/** Adds to what is known of a task's work. What was known of an earlier task with its id is dropped. */
export function keepWork(repository: Repository, task: Pick<Task, "id" | "added_at">, more: Partial<KeptWork>): void {
  const { id, added_at: addedAt } = task;
  const known = keptWork(repository, task) ?? { branch: branchFor(id) };
  repository.store.set(KEPT_WORK.of(safeName(id)), { ...known, id, addedAt, ...more });
}

export function keptWork(
  repository: Repository,
  { id, added_at }: Pick<Task, "id" | "added_at">,
): KeptWork | undefined {
  const kept = recordOf(repository, id);
  return !kept?.addedAt || !added_at || kept.addedAt === added_at ? kept : undefined;
}

export const outputOf = ({ output }: Task): Record<string, unknown> => (isRecord(output) ? output : {});

/** Release 4d8227d kept no record, but named the branch on the task. */
function isNamedBy(task: Task, branch: string): boolean {
  const mentions = (task.notes ?? []).some(({ note = "" }) => note.split(/\.?(?:\s|$)/).includes(branch));
  return mentions || outputOf(task).branch === branch;
}

export const defaultMessage = ({ title }: Pick<Task, "title">): string => `${brief(title, 200)}\n`;

export const UNFINISHED_MESSAGE = "Save unfinished work\n";

/** The agent's own words, if it committed with any. Those in `ignored` are ours, or were refused by a hook. */
export function wordsFor(commits: Commit[], fallback: string, ignored: string[] = []): CommitText {
  const subject = (message: string): string => message.trim().split("\n")[0] ?? "";
  const passedOver = [fallback, UNFINISHED_MESSAGE].map(subject);
  const isOwn = ({ message }: Commit): boolean =>
    !passedOver.includes(subject(message)) && !ignored.some((refused) => refused.trim() === message.trim());
  return (
    combineCommits(commits.filter(isOwn)) ?? {
      message: commits.findLast(({ message }) => subject(message) === subject(fallback))?.message ?? fallback,
    }
  );
}

/** What this clone has of the task's work: its branch as it stands or, given `exactly`, that commit. */
export async function workOfTask(
  repository: Repository,
  task: Task,
  tip: string,
  exactly?: string,
): Promise<(Work & { branch: string }) | undefined> {
  const kept = keptWork(repository, task);
  const branch = kept?.branch ?? branchFor(task.id);
  if (!kept && (recordOf(repository, task.id) || !isNamedBy(task, branch))) return undefined;
  const head = await repository.commitAt(exactly ?? `refs/heads/${branch}`);
  if (!head) return undefined;
  const given = kept?.base && (await repository.isAncestor(kept.base, head)) ? [kept.base] : [];
  const local = await repository.commitAt(`refs/heads/${repository.base}`);
  const unpushed = local && !(await repository.isAncestor(head, local)) ? [local] : [];
  // Work that was merged as it is would otherwise be its own base.
  const isMerged = given.length > 0 && (await repository.isAncestor(head, tip));
  const others = isMerged ? given : [...given, ...(await repository.tipsUpTo(tip)), ...unpushed];
  const base = await nearestBase(repository, head, await forkPoints(repository, head, others));
  if (!base) return undefined;
  return { branch, base, head, ...wordsFor(await ownCommits(repository, head, others), defaultMessage(task)) };
}

/** The work with a line in its message that names the task. */
export async function namingTask(repository: Repository, work: Work, id: string): Promise<Work> {
  const args = [
    "interpret-trailers",
    "--no-divider",
    "--if-exists",
    "addIfDifferent",
    "--trailer",
    `Coord-Task: ${id}`,
  ];
  return { ...work, message: `${await repository.git(args, { input: `${work.message.trimEnd()}\n` })}\n` };
}

/** The commit with which the work that a task offered reached `tip`, whoever put it there. */
export async function landingOfTask(repository: Repository, task: Task, tip: string): Promise<string | undefined> {
  const { commit, landings, head: offered } = outputOf(task);
  for (const pushed of [commit, landings].flat().filter(isCommitId))
    if (await repository.isAncestor(pushed, tip)) return pushed;
  const head = await repository.commitAt(String(task.change?.head ?? (isCommitId(offered) ? offered : "0".repeat(40))));
  if (!head) return undefined;
  const direct = await landedAs(repository, head, [tip]);
  if (direct) return direct;
  if (task.change?.files.length === 0) return undefined;
  // A reviewer may have added to the branch.
  const branch = await repository.commitAt(`refs/heads/${task.change?.branch ?? branchFor(task.id)}`);
  const heads = [head, ...(branch && branch !== head && (await repository.isAncestor(head, branch)) ? [branch] : [])];
  if (!task.change && (await repository.isAncestor(head, tip))) return head;
  const [base = tip] = task.change ? [task.change.base] : await forkPoints(repository, head, [tip]);
  for (const candidate of heads) {
    const found =
      (await landedAs(repository, candidate, [tip])) ?? (await landingOf(repository, { base, head: candidate }, tip));
    if (found) return found;
  }
  return undefined;
}

export async function readTask(project: ProjectClient, id: string, signal?: AbortSignal): Promise<Task | undefined> {
  try {
    return (await project.as(undefined).call("list_tasks", { id }, { signal })).tasks[0];
  } catch (error) {
    if (codeOf(error) === "not_found") return undefined;
    throw error;
  }
}

/** An older server keeps no changes, and this clone's own record is then all there is. */
export async function recordChange(project: ProjectClient, args: Args<"record_change">): Promise<void> {
  await project.call("record_change", args).catch((error: unknown) => {
    if (!(error instanceof CoordError && error.details.unsupported)) throw error;
  });
}

/** Writing an output makes it ours, and so fit for a later task's prompt. Only what an allowed author wrote is carried on. */
export const trustedOutput = (task: Task, allowed: Allowed): Record<string, unknown> =>
  allowed.has(task.output_author) ? outputOf(task) : {};

/** Says on a task in review, or on one that was approved, that its work is on the base branch as `commit`. */
export async function finishLanded(
  project: ProjectClient,
  task: Task,
  allowed: Allowed,
  { commit, note }: { commit: string; note: string },
): Promise<void> {
  const { id, status } = task;
  const isOurs = status === "review" && (task.output === undefined || allowed.has(task.output_author));
  // This adds the commit and leaves the output's author as it is.
  if (!isOurs && outputOf(task).commit !== commit) await recordChange(project, { id, commit });
  const output = isOurs ? { ...outputOf(task), landings: undefined, commit } : undefined;
  if (status === "review") await project.call("update_task", { id, status: "done", output, note });
}

/** The dependencies that were marked done while their work is not on `tip`. `change` is there if this clone has that work. */
export async function unlandedDependencies(
  repository: Repository,
  project: ProjectClient,
  ids: readonly string[],
  tip: () => Promise<string>,
): Promise<{ id: string; change: Change | undefined }[]> {
  const unlanded: { id: string; change: Change | undefined }[] = [];
  for (const id of ids) {
    const task = await readTask(project, id);
    const { head: offered, commit } = task ? outputOf(task) : {};
    const head = task?.approval?.head ?? offered;
    if (!task || !isCommitId(head)) continue;
    if (!(await repository.commitAt(head))) {
      if (task.approval && !commit) unlanded.push({ id, change: undefined });
    } else if (!(await landingOfTask(repository, task, await tip()))) {
      const [base] = task.change ? [task.change.base] : await forkPoints(repository, head, [await tip()]);
      unlanded.push({ id, change: base ? { base, head } : undefined });
    }
  }
  return unlanded;
}

/** Once a task's work has landed, its branch goes too, unless that holds more. */
export async function clearLanded(
  repository: Repository,
  task: Task,
  head = keptWork(repository, task)?.head,
): Promise<void> {
  const branch = keptWork(repository, task)?.branch ?? branchFor(task.id);
  if (head && (await repository.commitAt(`refs/heads/${branch}`)) === head) await repository.deleteBranch(branch);
  forgetWork(repository, task.id);
}

/** The lock under which one process at a time lands a task that waits in review. */
export const lockFor = (id: string): string => `task-${fileName(safeName(id))}.lock`;
