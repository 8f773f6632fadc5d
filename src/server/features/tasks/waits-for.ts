// A task's waits for tasks of other projects, as callers set and see them. awaited.ts keeps them current.
import { CoordError } from "../../../protocol/errors.ts";
import { projectName } from "../../../protocol/project-name.ts";
import { listed, quotedName } from "../../../protocol/text.ts";
import { coversProject, requireProject } from "../../kernel/access.ts";
import type { Database } from "../../kernel/database.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { writerTokenId } from "../tokens/authors.ts";
import { watchToken } from "../tokens/store.ts";
import { type AwaitedState, type AwaitedTask, askAgain } from "./awaited.ts";
import type { TaskRow } from "./store.ts";

const MAX_AWAITED = 10_000;
const MAX_PROJECTS = 100;

interface WaitRow extends AwaitedTask {
  token_id: string;
  /** Null while it is pending, and then `done`, or why its token stopped counting. Neither changes again. */
  outcome: string | null;
}

const keyOf = ({ project, id }: AwaitedTask): string => `${project}\n${id}`;

/** The waits in their one spelling. Only the token is consulted, so a refusal says nothing of what exists. */
export function checkWaits(tx: Transaction, given: readonly AwaitedTask[]): AwaitedTask[] {
  const waits = given.map(({ project, id }) => ({ project: projectName(project), id }));
  for (const { project, id } of waits) {
    if (project === tx.project)
      throw new CoordError("invalid_argument", `waits_for is for other projects. Put ${quotedName(id)} in depends_on.`);
    // A schedule has no token at hand. Its own was checked when it was set, and the Directory checks it again.
    if (tx.writer?.token) requireProject(tx.writer.token, project);
  }
  return [...new Map(waits.map((wait) => [keyOf(wait), wait])).values()];
}

const projectHasWaits = new WeakMap<Transaction, boolean>();

/** Replaces a task's waits, and returns whether the list differs. One that was met already stays met. */
export function setWaits(tx: Transaction, n: number, given: readonly AwaitedTask[]): boolean {
  const { db, writer } = tx;
  const waits = checkWaits(tx, given);
  const old = db.all<WaitRow>("DELETE FROM task_waits WHERE task = ? RETURNING *", n);
  const before = new Map(old.map((wait) => [keyOf(wait), wait]));
  if (waits.length && writer?.token) watchToken({ ...tx, token: writer.token });
  for (const wait of waits) {
    const outcome = before.get(keyOf(wait))?.outcome === "done" ? "done" : null;
    db.put("task_waits", { task: n, ...wait, token_id: writerTokenId(tx), outcome });
    if (!outcome) askAgain(tx, wait);
  }
  for (const wait of old) if (wait.outcome === null) askAgain(tx, wait);
  projectHasWaits.delete(tx);
  return old.length !== waits.length || waits.some((wait) => before.get(keyOf(wait))?.outcome !== null);
}

/** Call it once, after a call has set all its waits. */
export function requireRoomForWaits(db: Database): void {
  const counts = db.column<number>("SELECT count(DISTINCT id) FROM task_waits WHERE outcome IS NULL GROUP BY project");
  if (counts.length <= MAX_PROJECTS && counts.reduce((sum, count) => sum + count, 0) <= MAX_AWAITED) return;
  const limit = `A project waits for at most ${MAX_AWAITED} tasks in ${MAX_PROJECTS} other projects.`;
  throw new CoordError("full", `${limit} Remove some from waits_for first.`);
}

/** Whether the caller may see which task a wait names, and how that task stands. */
export const mayRead = ({ writer }: Transaction, project: string): boolean =>
  writer?.token !== undefined && coversProject(writer.token, project);

export const PROBLEMS: Partial<Record<AwaitedState, string>> = {
  failed: "which failed",
  cancelled: "which was cancelled",
  missing: "which does not exist",
  deleted: "which was deleted, or lost when an import replaced its project",
  no_project: "whose project does not exist",
  project_deleted: "whose project was deleted",
};

interface WaitsView {
  waits_for?: AwaitedTask[] | undefined;
  /** Names for the waits that keep the task waiting. */
  unmet: string[];
  stuck?: string | undefined;
}

export function waitsView(tx: Transaction, { n, status }: Pick<TaskRow, "n" | "status">): WaitsView {
  const { db } = tx;
  // Most projects have none, and so a list of their tasks costs one query more instead of one for each task.
  if (!projectHasWaits.has(tx)) projectHasWaits.set(tx, !!db.get("SELECT 1 FROM task_waits LIMIT 1"));
  if (!projectHasWaits.get(tx)) return { unmet: [] };
  const waits = db.all<WaitRow & { state: AwaitedState | null }>(
    "SELECT project, id, outcome, state FROM task_waits LEFT JOIN awaited USING (project, id) WHERE task = ?",
    n,
  );
  const readable = waits.filter(({ project }) => mayRead(tx, project));
  const nameOf = (wait: (typeof waits)[number]): string =>
    readable.includes(wait) ? `${wait.project}#${wait.id}` : "a task in another project";
  const unmet = status === "waiting" ? waits.filter(({ outcome }) => outcome !== "done") : [];
  const problems = unmet.flatMap((wait) => {
    if (wait.outcome) return `${nameOf(wait)}, but lost access: the token that set the wait ${wait.outcome}`;
    const problem = wait.state && readable.includes(wait) && PROBLEMS[wait.state];
    return problem ? `${nameOf(wait)}, ${problem}` : [];
  });
  const advice = unmet.some(({ outcome }) => outcome)
    ? "Set waits_for again, or remove the wait."
    : "It goes on waiting in case that changes; or change waits_for.";
  return {
    waits_for: readable.length ? readable.map(({ project, id }) => ({ project, id })) : undefined,
    unmet: [...new Set(unmet.map(nameOf))],
    stuck: problems.length ? `Waits for ${listed([...new Set(problems)], 3)}. ${advice}` : undefined,
  };
}
