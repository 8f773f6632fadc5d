import type { Database } from "../../../kernel/database.ts";
import type { Transaction } from "../../../kernel/transaction.ts";
import { distance } from "./compare.ts";
import { keysOf, rangesOf } from "./keys.ts";
import { titleReader } from "./words.ts";

export interface Titled {
  n: number;
  id: string;
  title: string;
}

/** How many tasks are taken from a range of keys, which bounds the work however many titles look alike. */
const CANDIDATES = 8;

/** Call it for tasks that have become open, or have a new title. */
export function addTitles(db: Database, tasks: readonly Titled[]): void {
  const read = titleReader();
  const rows = tasks.flatMap(({ n, title }) => keysOf(read(title)).map((key) => [key, n]));
  db.run("INSERT OR IGNORE INTO title_keys SELECT value ->> 0, value ->> 1 FROM json_each(?)", JSON.stringify(rows));
}

export function removeTitle(db: Database, { n, title }: Titled): void {
  db.run("DELETE FROM title_keys WHERE key IN (?, ?) AND task = ?", ...keysOf(titleReader()(title)), n);
}

/** The numbers of the tasks in each range, by the range's JSON. */
function tasksInRanges(db: Database, ranges: ReadonlySet<string>): Map<string, number[]> {
  const rows = db.all<{ range: string; tasks: string }>(
    `SELECT value AS range, (SELECT json_group_array(task) FROM
       (SELECT task FROM title_keys WHERE key BETWEEN value ->> 0 AND value ->> 1 LIMIT ${CANDIDATES})) AS tasks
     FROM json_each(?) WHERE EXISTS (SELECT 1 FROM title_keys WHERE key BETWEEN value ->> 0 AND value ->> 1)`,
    `[${[...ranges]}]`,
  );
  return new Map(rows.map(({ range, tasks }) => [range, JSON.parse(tasks)]));
}

function nearRepeats(db: Database, ids: readonly string[]): { id: string; to: string }[] {
  const read = titleReader();
  const load = (column: "id" | "n", values: readonly unknown[]): Titled[] =>
    db.all(
      `SELECT n, id, title FROM tasks WHERE ${column} IN (SELECT value FROM json_each(?)) ORDER BY n`,
      JSON.stringify(values),
    );
  const added = load("id", ids).map((task) => {
    const wording = read(task.title);
    return { ...task, wording, ranges: rangesOf(wording).map(([from, to]) => `[${from},${to}]`) };
  });
  const found = tasksInRanges(db, new Set(added.flatMap(({ ranges }) => ranges)));
  const known = new Map(added.map(({ n, id, wording }) => [n, { id, wording }]));
  const older = [...new Set([...found.values()].flat())].filter((n) => !known.has(n));
  if (older.length) for (const { n, id, title } of load("n", older)) known.set(n, { id, wording: read(title) });

  return added.flatMap(({ n, id, wording, ranges }) => {
    const earlier = new Set(ranges.flatMap((range) => found.get(range) ?? []).filter((other) => other < n));
    let best = { to: "", distance: Infinity };
    for (const candidate of [...earlier].sort((a, b) => a - b)) {
      const other = known.get(candidate);
      const apart = other ? distance(wording, other.wording) : Infinity;
      if (other && apart < best.distance) best = { to: other.id, distance: apart };
    }
    return best.to ? [{ id, to: best.to }] : [];
  });
}

/**
 * For each of these tasks, the closest earlier open task that it nearly repeats, and of those the oldest. The work is
 * bounded for each task, whose adding was paid for, and a hint must not get a call refused.
 */
export function findSimilar(
  { db, cost }: Transaction,
  ids: readonly string[],
): { id: string; to: string }[] | undefined {
  const similar = cost.exempt(() => nearRepeats(db, ids));
  return similar.length ? similar : undefined;
}
