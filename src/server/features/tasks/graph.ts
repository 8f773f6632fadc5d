import { CoordError } from "../../../protocol/errors.ts";
import { listed } from "../../../protocol/text.ts";
import { advisedError } from "../../kernel/advice.ts";
import type { Database } from "../../kernel/database.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { recordTaskEvent, type Status, type TaskRow, updateCounts } from "./store.ts";
import { DEPENDENCIES_MET, DEPENDENCY_UNMET } from "./transitions.ts";

export interface Dependency {
  n: number;
  id: string;
  status: Status;
}

export const dependenciesOf = (db: Database, n: number): Dependency[] =>
  db.all("SELECT n, id, status FROM dependencies JOIN tasks ON n = needs WHERE task = ? ORDER BY needs", n);

export const isFailedOrCancelled = ({ status }: Dependency): boolean => status === "failed" || status === "cancelled";

const UNMET = "FROM dependencies CROSS JOIN tasks ON n = needs WHERE task = ? AND status <> 'done'";

const UNMET_WAITS = "SELECT 1 FROM task_waits WHERE outcome IS NOT 'done'";

export const unmetDependenciesOf = (db: Database, n: number): Dependency[] =>
  db.all(`SELECT n, id, status ${UNMET} ORDER BY needs`, n);

/** The failed or cancelled tasks that this one waits on, however far upstream. */
export const failedUpstreamOf = (db: Database, n: number): Dependency[] =>
  db.all(
    `WITH RECURSIVE upstream (n, id, status) AS (
       SELECT n, id, status ${UNMET}
       UNION SELECT tasks.n, tasks.id, tasks.status FROM upstream
       CROSS JOIN dependencies ON task = upstream.n CROSS JOIN tasks ON tasks.n = needs WHERE upstream.status = 'waiting'
     ) SELECT * FROM upstream WHERE status IN ('failed', 'cancelled')`,
    n,
  );

/** Whether a task depends on itself, however far upstream. */
export const isInCycle = (db: Database, n: number): boolean =>
  db.get(
    `WITH RECURSIVE upstream (n) AS (
       SELECT needs FROM dependencies WHERE task = ? UNION SELECT needs FROM upstream CROSS JOIN dependencies ON task = n
     ) SELECT 1 FROM upstream WHERE n = ? LIMIT 1`,
    n,
    n,
  ) !== undefined;

/** The status of an open task that nobody holds, which its dependencies and waits decide. */
export function openStatus(db: Database, n: number): "ready" | "waiting" {
  // Tasks tend to finish oldest first, so the newest dependency is the likeliest to be unmet.
  const query = `SELECT 1 WHERE (SELECT 1 ${UNMET} ORDER BY needs DESC LIMIT 1) OR EXISTS (${UNMET_WAITS} AND task = ?)`;
  return db.get(query, n, n) ? "waiting" : "ready";
}

/** Finds the tasks that ids name, reading each only once however many others depend on it. */
export function dependencyFinder(db: Database): (id: string) => Dependency | undefined {
  const found = new Map<string, Dependency | undefined>();
  return (id) => {
    const task = found.get(id) ?? db.get<Dependency>("SELECT n, id, status FROM tasks WHERE id = ?", id);
    found.set(id, task);
    return task;
  };
}

export function addDependencies(
  db: Database,
  n: number,
  ids: readonly string[],
  owner: string,
  find = dependencyFinder(db),
): void {
  const needs = Array.from(new Set(ids), (id) => {
    const task = find(id);
    if (task) return task.n;
    throw advisedError("invalid_argument", `${owner} depends on ${id}, which is not a task.`, "add_dependency");
  });
  db.run("INSERT INTO dependencies SELECT ?, value FROM json_each(?)", n, JSON.stringify(needs));
}

export function setDependencies(db: Database, n: number, ids: readonly string[], owner: string): void {
  db.run("DELETE FROM dependencies WHERE task = ?", n);
  addDependencies(db, n, ids, owner);
}

/** Names a cycle reachable from `starts`, if there is one. It keeps its own stack, since a chain can be very long. */
export function requireNoCycle<Node>(
  starts: Iterable<Node>,
  needs: (node: Node) => Node[],
  nameOf: (node: Node) => string,
): void {
  const cleared = new Set<Node>();
  const onTrail = new Set<Node>();
  const trail: { node?: Node; rest: Node[] }[] = [{ rest: [...starts].reverse() }];
  for (let top = trail.at(-1); top; top = trail.at(-1)) {
    const node = top.rest.pop();
    if (node === undefined) {
      trail.pop();
      onTrail.delete(top.node as Node);
      cleared.add(top.node as Node);
    } else if (onTrail.has(node)) {
      const path = [...onTrail];
      const cycle = [...path.slice(path.indexOf(node)), node].map(nameOf);
      const named = cycle.length > 20 ? listed(cycle, 20) : cycle.join(" → ");
      throw new CoordError("invalid_argument", `The dependencies form a cycle: ${named}. Remove one of them.`, {
        cycle,
      });
    } else if (!cleared.has(node)) {
      onTrail.add(node);
      trail.push({ node, rest: [...needs(node)] });
    }
  }
}

/** After a task becomes done, or stops being done, moves those that depend on it. Returns the ids now ready. */
export function updateDependents(tx: Transaction, { n, status: now }: TaskRow): string[] {
  const { db } = tx;
  const move = now === "done" ? DEPENDENCIES_MET : DEPENDENCY_UNMET;
  const [from, to] = [move.from[0], move.to];
  const nothingUnmet = `(SELECT 1 FROM dependencies CROSS JOIN tasks AS other ON other.n = needs
    WHERE task = tasks.n AND other.status <> 'done' ORDER BY needs DESC LIMIT 1) IS NULL
    AND NOT EXISTS (${UNMET_WAITS} AND task = tasks.n)`;
  const moved = db
    .all<Pick<TaskRow, "n" | "id" | "title" | "status" | "holder">>(
      `UPDATE tasks SET status = ? WHERE n IN (SELECT task FROM dependencies WHERE needs = ?) AND +status = ?
       AND ${to === "ready" ? nothingUnmet : "true"} RETURNING n, id, title, status, holder`,
      to,
      n,
      from,
    )
    .sort((a, b) => a.n - b.n);
  if (moved.length === 0) return [];
  for (const task of moved) recordTaskEvent(tx, task, to);
  updateCounts(db, Array(moved.length).fill(from), Array(moved.length).fill(to));
  return to === "ready" ? moved.map(({ id }) => id) : [];
}
