import { CoordError } from "../../../protocol/errors.ts";
import { listed } from "../../../protocol/text.ts";
import type { Database } from "../../kernel/database.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { changeTask, type Status, type TaskRow, taskAt } from "./store.ts";

export interface Dependency {
  n: number;
  id: string;
  status: Status;
}

export const dependenciesOf = (db: Database, n: number): Dependency[] =>
  db.all("SELECT n, id, status FROM dependencies JOIN tasks ON n = needs WHERE task = ? ORDER BY needs", n);

export const isFailedOrCancelled = ({ status }: Dependency): boolean => status === "failed" || status === "cancelled";

/** The failed or cancelled tasks that this one waits on, however far upstream. */
export function failedUpstreamOf(db: Database, n: number): Dependency[] {
  const upstream = new Map(dependenciesOf(db, n).map((task) => [task.n, task]));
  for (const task of upstream.values()) {
    if (task.status === "waiting") for (const next of dependenciesOf(db, task.n)) upstream.set(next.n, next);
  }
  return [...upstream.values()].filter(isFailedOrCancelled);
}

/** The status of an open task that nobody holds, which its dependencies decide. */
export function openStatus(db: Database, n: number): "ready" | "waiting" {
  const query = "SELECT 1 FROM dependencies JOIN tasks ON n = needs WHERE task = ? AND status <> 'done' LIMIT 1";
  return db.get(query, n) ? "waiting" : "ready";
}

export function setDependencies(db: Database, n: number, ids: readonly string[], owner: string): void {
  db.run("DELETE FROM dependencies WHERE task = ?", n);
  for (const id of new Set(ids)) {
    const needs = db.value<number>("SELECT n FROM tasks WHERE id = ?", id);
    if (needs === undefined) {
      throw new CoordError(
        "invalid_argument",
        `${owner} depends on ${id}, which is not a task. Add it in the same call, or fix the id.`,
      );
    }
    db.put("dependencies", { task: n, needs });
  }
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
export function updateDependents(tx: Transaction, { n }: TaskRow): string[] {
  const { db } = tx;
  const query =
    "SELECT task FROM dependencies CROSS JOIN tasks ON n = task WHERE needs = ? AND status IN ('waiting', 'ready')";
  return db.column<number>(query, n).flatMap((dependent) => {
    const task = taskAt(db, dependent);
    const status = openStatus(db, dependent);
    if (status === task.status) return [];
    changeTask(tx, task, { status }, status);
    return status === "ready" ? [task.id] : [];
  });
}
