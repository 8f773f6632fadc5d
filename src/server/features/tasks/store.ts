import { z } from "zod";
import { brief } from "../../../protocol/text.ts";
import { advisedError } from "../../kernel/advice.ts";
import type { Database } from "../../kernel/database.ts";
import type { SearchDocument } from "../../kernel/search-index.ts";
import { addDocument, documentNumber, removeDocument } from "../../kernel/search-index.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { recordAuthor } from "../tokens/authors.ts";
import { withAuthor } from "./authors.ts";
import { addTitles, removeTitle } from "./similar/index.ts";
import { reportedState, tellWatchers } from "./watched.ts";

export const status = z.enum(["waiting", "ready", "in_progress", "blocked", "review", "done", "failed", "cancelled"]);
export type Status = z.output<typeof status>;

export const UNFINISHED: readonly Status[] = ["waiting", "ready", "in_progress", "blocked", "review"];

export type TaskEvent = "added" | "claimed" | "updated" | Exclude<Status, "in_progress">;

/** Stored as the position in this list. */
export const priority = z.enum(["urgent", "high", "normal", "low"]);

export interface TaskRow {
  /** The order of creation. */
  n: number;
  id: string;
  title: string;
  status: Status;
  priority: number;
  /** A sorted JSON list, so that equal needs are equal text. */
  requires: string;
  holder: string | null;
  /** The latest grant, which may have ended. */
  fence: number | null;
  losses: number;
  paths: string;
  description: string | null;
  output: string | null;
  contexts: string;
  /** The revision at which its text last changed. */
  indexed_at: number;
  /** Tells apart, in the search index, tasks that were imported at the same revision. */
  indexed_slot: number | null;
  /** An imported task's `Origin`, as JSON. */
  origin: string | null;
  /** 1 from an import until anything but its dependencies' progress changes the task. */
  untouched: number | null;
  author_ids: string | null;
  output_author_id: string | null;
  /** Who approved its change's head. Only a task that is done has one. */
  approver_id: string | null;
  /** 1 while its holder's work is complete and only has to land. */
  work_finished: number | null;
}

export const findTask = (db: Database, id: string): TaskRow | undefined =>
  db.get<TaskRow>("SELECT * FROM tasks WHERE id = ?", id);

export const taskAt = (db: Database, n: number): TaskRow =>
  db.get<TaskRow>("SELECT * FROM tasks WHERE n = ?", n) as TaskRow;

export function knownTask(db: Database, id: string): TaskRow {
  const task = findTask(db, id);
  if (task) return task;
  throw advisedError("not_found", `There is no task ${id}.`, "list_tasks");
}

export const parseList = (column: string): string[] => JSON.parse(column);

export type Counts = Record<Status, number>;

/** Kept as a running total, since counting would read every task. */
export const countsOf = (db: Database): Counts =>
  db.meta<Counts>("task_counts") ?? (Object.fromEntries(status.options.map((name) => [name, 0])) as Counts);

export function updateCounts(db: Database, removed: readonly Status[], added: readonly Status[]): void {
  const counts = countsOf(db);
  for (const name of removed) counts[name]--;
  for (const name of added) counts[name]++;
  db.setMeta("task_counts", counts);
}

export const taskDocumentNumber = (task: TaskRow): number => documentNumber(task.indexed_at, task.indexed_slot ?? 0);

export function taskDocument(task: TaskRow, at: number): SearchDocument {
  const { id, title, description, output } = task;
  const body = [description, output?.startsWith('"') ? JSON.parse(output) : output].filter(Boolean).join("\n");
  return { number: taskDocumentNumber(task), kind: "task", ref: id, title, body, at };
}

type Announced = Pick<TaskRow, "n" | "id" | "title" | "status" | "holder">;

export const emitTaskEvent = (tx: Transaction, { id, title, status, holder }: Announced, event: TaskEvent): number =>
  tx.emit(`task.${event}`, { id, title: brief(title, 100), status, holder });

/** Adds to the event log and the task's history. Returns the revision. */
export function recordTaskEvent(tx: Transaction, task: Announced, event: TaskEvent, note?: string): number {
  const seq = emitTaskEvent(tx, task, event);
  addHistory(tx, task, seq, note);
  return seq;
}

export function addHistory(
  tx: Transaction,
  { n, status }: Pick<TaskRow, "n" | "status">,
  seq: number,
  note?: string,
): void {
  const author_id = note ? recordAuthor(tx) : null;
  tx.db.put("task_history", { task: n, seq, at: tx.now, actor: tx.actor, status, note: note ?? null, author_id });
}

const INSTRUCTIONS = ["title", "description", "paths", "contexts", "requires"] as const;

/** In these, a task is being worked on or will be, with nobody's further say. */
const isRunnable = ({ status }: TaskRow): boolean => ["waiting", "ready", "in_progress"].includes(status);

/** Whether whoever makes this change becomes one of the task's authors. */
const instructs = (before: TaskRow, after: TaskRow): boolean =>
  INSTRUCTIONS.some((column) => before[column] !== after[column]) || (isRunnable(after) && !isRunnable(before));

/** Sets only the columns that differ, because each index that a statement names is rewritten and billed. */
export function setColumns(db: Database, task: TaskRow, next: Partial<TaskRow>): void {
  const columns = (Object.keys(next) as (keyof TaskRow)[]).filter((column) => next[column] !== task[column]);
  if (columns.length === 0) return;
  const assignments = columns.map((column) => `${column} = ?`);
  db.run(`UPDATE tasks SET ${assignments} WHERE n = ?`, ...columns.map((column) => next[column] ?? null), task.n);
}

/** Changes a task, in the database and in `task`, and records that. Returns the revision. */
export function changeTask(
  tx: Transaction,
  task: TaskRow,
  changes: Partial<TaskRow>,
  event: TaskEvent,
  note?: string,
): number {
  const { db } = tx;
  const next = { ...task, untouched: null, ...changes };
  if (instructs(task, next)) next.author_ids = withAuthor(tx, next.author_ids);
  if (next.output !== task.output && !("output_author_id" in changes)) next.output_author_id = recordAuthor(tx);
  if (next.status !== "done") next.approver_id = null;
  if (next.status !== task.status || next.holder === null || event === "claimed") next.work_finished = null;
  const seq = recordTaskEvent(tx, next, event, note);
  if (next.title !== task.title || next.description !== task.description || next.output !== task.output) {
    next.indexed_at = seq;
    removeDocument(db, taskDocumentNumber(task));
    addDocument(db, taskDocument(next, tx.now));
  }
  const [wasOpen, isOpen] = [UNFINISHED.includes(task.status), UNFINISHED.includes(next.status)];
  if (next.title !== task.title || wasOpen !== isOpen) {
    if (wasOpen) removeTitle(db, task);
    if (isOpen) addTitles(db, [next]);
  }
  if (event === "claimed") next.fence = seq;
  setColumns(db, task, next);
  if (next.status !== task.status) updateCounts(db, [task.status], [next.status]);
  if (reportedState(next.status) !== reportedState(task.status)) tellWatchers(tx, task.id);
  Object.assign(task, next);
  return seq;
}
