// Projects that are to be told once when something changes: a task in a project, or a project in the Directory. They are
// told only to look again, so a word that comes twice, late or out of order does no harm.
import type { Database } from "./database.ts";

export interface Watcher {
  subject: string;
  project: string;
  /** Unique to the latest change that the project has not been told of. */
  due: string | null;
  renewals: number;
}

export function watch(db: Database, subject: string, project: string): void {
  db.run(
    "INSERT INTO watchers VALUES (?, ?, NULL, 0) ON CONFLICT DO UPDATE SET renewals = renewals + 1 WHERE due IS NOT NULL",
    subject,
    project,
  );
}

/** Returns whether anyone has to be told. With `project`, only that one is, which is also how a watch is given up. */
export function markChanged(db: Database, subject: string, project: string | null = null): boolean {
  const query = "UPDATE watchers SET due = ?1 WHERE subject = ?2 AND project = coalesce(?3, project) RETURNING 1";
  return db.all(query, crypto.randomUUID(), subject, project).length > 0;
}

/** Ends a watch whose project has been told, unless it was renewed or the subject changed again in the meantime. */
export function markTold(db: Database, { subject, project, due, renewals }: Watcher): void {
  const unchanged = "WHERE subject = ? AND project = ? AND due = ?";
  db.run(`DELETE FROM watchers ${unchanged} AND renewals = ?`, subject, project, due, renewals);
  db.run(`UPDATE watchers SET due = NULL ${unchanged}`, subject, project, due);
}
