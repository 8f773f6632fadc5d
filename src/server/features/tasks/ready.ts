import type { Database } from "../../kernel/database.ts";
import type { Session } from "../../kernel/transaction.ts";
import { parseList, type TaskRow } from "./store.ts";

export type ReadyTask = Pick<TaskRow, "n" | "id" | "title" | "priority" | "paths">;

export const missingRoles = (requires: string, { roles }: Session): string[] =>
  parseList(requires).filter((role) => !roles.includes(role));

const READY = "FROM tasks INDEXED BY tasks_ready WHERE status = 'ready'";

/** Usually the first is taken, so batches start small and grow. */
function* readyRequiring(db: Database, requires: string): Generator<ReadyTask, undefined> {
  const select = `SELECT n, id, title, priority, paths ${READY} AND requires = ?`;
  let last = { priority: -1, n: 0 };
  for (let size = 1; ; size = Math.min(size * 4, 256)) {
    let batch = db.all<ReadyTask>(
      `${select} AND priority = ? AND n > ? ORDER BY n LIMIT ?`,
      requires,
      last.priority,
      last.n,
      size,
    );
    if (batch.length === 0)
      batch = db.all(`${select} AND priority > ? ORDER BY priority, n LIMIT ?`, requires, last.priority, size);
    if (batch.length === 0) return undefined;
    yield* batch;
    last = batch.at(-1) as ReadyTask;
  }
}

/** The ready tasks that a session has the roles for, most urgent and then oldest first, read as they are asked for. */
export function* readyTasksFor(db: Database, session: Session): Generator<ReadyTask> {
  const nextGroup = (after: string): string | undefined =>
    db.value<string>(`SELECT requires ${READY} AND requires > ? ORDER BY requires LIMIT 1`, after);

  // The index groups tasks by the roles they need, so a whole group is passed over in one step.
  const groups: { head: ReadyTask; rest: Generator<ReadyTask, undefined> }[] = [];
  for (let requires = nextGroup(""); requires !== undefined; requires = nextGroup(requires)) {
    if (missingRoles(requires, session).length) continue;
    const rest = readyRequiring(db, requires);
    groups.push({ head: rest.next().value as ReadyTask, rest });
  }
  while (groups.sort(({ head: a }, { head: b }) => b.priority - a.priority || b.n - a.n).length) {
    const { head, rest } = groups.pop() as (typeof groups)[number];
    yield head;
    const next = rest.next().value;
    if (next) groups.push({ head: next, rest });
  }
}
