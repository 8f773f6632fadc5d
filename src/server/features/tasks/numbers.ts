// A task's row number is a cursor, and an automatic id lives on in mail and commits. Neither is given out twice.
import type { Database } from "../../kernel/database.ts";
import type { TaskRow } from "./store.ts";

const LAST_DELETED = "last_deleted_task";
const retiredKey = (id: string): string => `deleted_task:${id}`;

/** The highest row number that a task has had. New numbers and automatic ids both count on from it. */
export const lastNumber = (db: Database): number =>
  Math.max(db.value<number>("SELECT max(n) FROM tasks") ?? 0, db.meta<number>(LAST_DELETED) ?? 0);

/** Whether an automatic id above the last number belongs to a task, or did. */
export const isIdUsed = (db: Database, id: string): boolean =>
  !!db.get("SELECT 1 FROM tasks WHERE id = ? UNION ALL SELECT 1 FROM meta WHERE key = ?", id, retiredKey(id));

/** Call it before the task is deleted. Only an id that counting has yet to reach needs a record of its own. */
export function retireNumbers(db: Database, { id }: TaskRow): void {
  const last = lastNumber(db);
  db.setMeta(LAST_DELETED, last);
  if (/^t[1-9]\d*$/.test(id) && Number(id.slice(1)) > last) db.setMeta(retiredKey(id), true);
}
