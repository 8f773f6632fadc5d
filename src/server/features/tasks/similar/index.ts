import type { Database } from "../../../kernel/database.ts";
import type { Transaction } from "../../../kernel/transaction.ts";
import { distance } from "./compare.ts";
import { differsByAtMost, keysOf, lettersOf, lookupsOf } from "./keys.ts";
import { titleReader } from "./words.ts";

export interface Titled {
  n: number;
  id: string;
  title: string;
}

/** Of each range of keys, so many are read and so many compared. That bounds the work however many titles look alike. */
const SCANNED = 32;
const COMPARED = 8;

type Entry = [task: number, letters: number];

/** Call it for tasks that have become open, or have a new title. */
export function addTitles(db: Database, tasks: readonly Titled[]): void {
  const read = titleReader();
  const rows = tasks.flatMap(({ n, title }) => {
    const wording = read(title);
    return keysOf(wording).map((key) => [key, n, lettersOf(wording)]);
  });
  const query = "INSERT OR REPLACE INTO title_keys SELECT value ->> 0, value ->> 1, value ->> 2 FROM json_each(?)";
  db.run(query, JSON.stringify(rows));
}

export function removeTitle(db: Database, { n, title }: Titled): void {
  db.run("DELETE FROM title_keys WHERE key IN (?, ?) AND task = ?", ...keysOf(titleReader()(title)), n);
}

function entriesIn(db: Database, ranges: ReadonlySet<string>): Map<string, Entry[]> {
  const inRange = "FROM title_keys WHERE key BETWEEN value ->> 0 AND value ->> 1";
  const rows = db.all<{ range: string; entries: string }>(
    `SELECT value AS range,
       (SELECT group_concat('[' || task || ',' || letters || ']') FROM (SELECT * ${inRange} LIMIT ${SCANNED})) AS entries
     FROM json_each(?) WHERE EXISTS (SELECT 1 ${inRange})`,
    `[${[...ranges]}]`,
  );
  return new Map(rows.map(({ range, entries }) => [range, JSON.parse(`[${entries}]`)]));
}

function nearRepeats(db: Database, ids: readonly string[]): { id: string; to: string }[] {
  const read = titleReader();
  const load = (column: "id" | "n", values: readonly unknown[]): Titled[] =>
    db.all(
      `SELECT n, id, title FROM tasks WHERE ${column} IN (SELECT value FROM json_each(?)) ORDER BY n`,
      JSON.stringify(values),
    );
  const sought = load("id", ids).map(({ n, id, title }) => {
    const wording = read(title);
    return { n, id, wording, lookups: lookupsOf(wording) };
  });
  const found = entriesIn(db, new Set(sought.flatMap(({ lookups }) => lookups.map(({ range }) => range))));
  const added = sought.map(({ n, id, wording, lookups }) => {
    const own = lettersOf(wording);
    const entries = lookups.flatMap(({ range, slack }) =>
      (found.get(range) ?? [])
        .filter(([task, letters]) => task < n && differsByAtMost(slack, own, letters))
        .slice(0, COMPARED),
    );
    return { n, id, wording, earlier: new Set(entries.map(([task]) => task)) };
  });
  const known = new Map(added.map(({ n, id, wording }) => [n, { id, wording }]));
  const older = [...new Set(added.flatMap(({ earlier }) => [...earlier]))].filter((n) => !known.has(n));
  if (older.length) for (const { n, id, title } of load("n", older)) known.set(n, { id, wording: read(title) });

  return added.flatMap(({ id, wording, earlier }) => {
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
