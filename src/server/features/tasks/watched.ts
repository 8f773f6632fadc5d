// The awaited project's side of waits_for. Its readers see nothing of it: there is no event, and nothing is exported.
import type { Database } from "../../kernel/database.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { markChanged, watch } from "../../kernel/watchers.ts";

/** All that one project ever learns of another's task. */
export type ReportedState = "open" | "done" | "failed" | "cancelled" | "missing";

export const reportedState = (status: string | undefined): ReportedState =>
  status === "done" || status === "failed" || status === "cancelled" ? status : status ? "open" : "missing";

export const hasWatchers = (db: Database): boolean => db.get("SELECT 1 FROM watchers LIMIT 1") !== undefined;

const watched = new WeakMap<Transaction, boolean>();

/** Call it when a task's reported state changes. Others' waits never count against the caller's budget. */
export function tellWatchers(tx: Transaction, id: string): void {
  tx.cost.exempt(() => {
    if (!watched.has(tx)) watched.set(tx, hasWatchers(tx.db));
    if (watched.get(tx) && markChanged(tx.db, id)) tx.signal({ type: "watchers_due" });
  });
}

/** Reads tasks and watches them in one step, so that no change falls between the two. */
export function watchTasks(db: Database, waiter: string, ids: string[], dropped: string[]): ReportedState[] {
  for (const id of dropped) markChanged(db, id, waiter);
  return ids.map((id) => {
    const state = reportedState(db.value<string>("SELECT status FROM tasks WHERE id = ?", id));
    if (state !== "done") watch(db, id, waiter);
    return state;
  });
}
