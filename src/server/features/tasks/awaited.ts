// The waiting project's side of waits_for: what it has to ask other projects, and what their answers do to its tasks.
// The table `awaited` holds what it has learnt, and so stays out of exports.
import { coversProject, type Token } from "../../kernel/access.ts";
import type { Database } from "../../kernel/database.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { ownerOf } from "../tokens/store.ts";
import { openStatus } from "./graph.ts";
import { changeTask, taskAt } from "./store.ts";
import { eventFor } from "./transitions.ts";
import type { ReportedState } from "./watched.ts";

export interface AwaitedTask {
  project: string;
  id: string;
}

export type AwaitedState = ReportedState | "deleted" | "no_project" | "project_deleted";

export interface Question extends AwaitedTask {
  /** Null until the first answer. */
  state: AwaitedState | null;
  /** Unique to the latest reason to ask, so that one which arises during the asking is not taken for answered. */
  due: string;
}

const PENDING = "task_waits INDEXED BY task_waits_pending WHERE outcome IS NULL";

/** Has the other project asked about a task, or told that nothing here waits for it any more. */
export function askAgain(tx: Transaction, { project, id }: AwaitedTask): void {
  const query = "INSERT INTO awaited VALUES (?, ?, NULL, ?) ON CONFLICT DO UPDATE SET due = excluded.due";
  tx.db.run(query, project, id, crypto.randomUUID());
  tx.signal({ type: "awaited_due" });
}

/** Takes word that these tasks of a project have changed, or with no ids that any may have. */
export function noteChange(db: Database, project: string, ids: string[] | undefined): void {
  const update = "UPDATE awaited SET due = ? WHERE project = ?";
  const due = crypto.randomUUID();
  if (ids) db.run(`${update} AND id IN (SELECT value FROM json_each(?))`, due, project, JSON.stringify(ids));
  else db.run(update, due, project);
}

export const questionsFor = (db: Database, project: string, most: number): Question[] =>
  db.all("SELECT * FROM awaited INDEXED BY awaited_due WHERE due IS NOT NULL AND project = ? LIMIT ?", project, most);

/** The tokens that set the pending waits for a task. */
export const tokensAwaiting = (db: Database, { project, id }: AwaitedTask): string[] =>
  db.column(`SELECT DISTINCT token_id FROM ${PENDING} AND project = ? AND id = ?`, project, id);

export const tokensWithWaits = (db: Database): string[] => db.column(`SELECT DISTINCT token_id FROM ${PENDING}`);

/** The events name no other project and give no reason, since all who read this project read them. */
function announce(tx: Transaction, numbers: number[]): void {
  for (const n of new Set(numbers)) {
    const task = taskAt(tx.db, n);
    if (task.status !== "waiting") continue;
    const status = openStatus(tx.db, n);
    changeTask(tx, task, { status }, eventFor(task.status, status));
  }
}

/** Ends a token's pending waits, in one project or in all. `cause` completes a sentence that begins "The token". */
export function loseAccess(tx: Transaction, tokenId: string, cause: string, project: string | null = null): void {
  const lost = tx.db.all<AwaitedTask & { task: number }>(
    `UPDATE task_waits INDEXED BY task_waits_pending SET outcome = ?
     WHERE outcome IS NULL AND token_id = ? AND project = coalesce(?, project) RETURNING task, project, id`,
    cause,
    tokenId,
    project,
  );
  for (const wait of lost) askAgain(tx, wait);
  announce(
    tx,
    lost.map(({ task }) => task),
  );
}

/** What is absent was deleted if it had been seen before. */
function stateAfter(before: AwaitedState | null, answer: ReportedState | "no_project"): AwaitedState {
  const neverSeen = before === null || before === "no_project";
  if (answer === "no_project") return neverSeen ? answer : "project_deleted";
  if (answer === "missing") return neverSeen || before === "missing" ? answer : "deleted";
  return answer;
}

/** Applies an answer to the waits of the tokens that were checked for it. Any newer wait has its own question due. */
export function recordAnswer(
  tx: Transaction,
  { project, id, state: before, due }: Question,
  answer: ReportedState | "no_project" | undefined,
  checked: string[],
): void {
  const { db } = tx;
  const waits = "outcome IS NULL AND project = ? AND id = ? AND token_id IN (SELECT value FROM json_each(?))";
  const params = [project, id, JSON.stringify(checked)];
  const state = answer ? stateAfter(before, answer) : before;
  if (state === "done")
    announce(tx, db.column(`UPDATE task_waits SET outcome = 'done' WHERE ${waits} RETURNING task`, ...params));
  else if ((state ?? "open") !== (before ?? "open"))
    announce(tx, db.column(`SELECT task FROM task_waits WHERE ${waits}`, ...params));
  if (!answer || state === "done")
    db.run("DELETE FROM awaited WHERE project = ? AND id = ? AND due = ?", project, id, due);
  const update = "UPDATE awaited SET state = ?, due = nullif(due, ?) WHERE project = ? AND id = ?";
  db.run(update, state === "done" ? null : state, due, project, id);
}

/** The tokens to check with the Directory, each with those that it answers for. */
export function ownersOf(db: Database, tokenIds: string[]): Map<string, string[]> {
  return Map.groupBy(new Set(tokenIds), (id) => ownerOf(db, id));
}

/** A file can name any token, so its waits reach no further than the admin who imports it. */
export function resumeImportedWaits(db: Database, importer: Pick<Token, "projects">): void {
  db.run("DELETE FROM task_waits WHERE task NOT IN (SELECT n FROM tasks)");
  for (const project of db.column<string>(`SELECT DISTINCT project FROM ${PENDING}`)) {
    if (coversProject(importer, project)) continue;
    const cause = "was replaced, in an import, by one that cannot read that project";
    db.run("UPDATE task_waits SET outcome = ? WHERE outcome IS NULL AND project = ?", cause, project);
  }
  db.run(`INSERT INTO awaited SELECT DISTINCT project, id, NULL, ? FROM ${PENDING}`, crypto.randomUUID());
}
