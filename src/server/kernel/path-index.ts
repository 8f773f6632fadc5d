import { Overlap } from "../../protocol/paths/overlap.ts";
import type { Target } from "../../protocol/paths/targets.ts";
import { afterPrefix, type Database } from "./database.ts";

// A table of paths is keyed by `prefix`: the plain names before the first wildcard. Two targets can overlap only if
// one's prefix starts the other's, so a lookup reads the ancestors and one range, never the whole table.

const MAX_DEPTH = 16;

function plainNames({ shapes, key }: Target): string[] {
  // No name is empty, so a leading slash keeps locks apart from paths.
  if (shapes.length === 0) return [`/${key}`];
  const names: string[] = [];
  for (let depth = 0; depth < MAX_DEPTH; depth++) {
    const name = shapes[0]?.segments[depth];
    if (typeof name !== "string" || shapes.some(({ segments }) => segments[depth] !== name)) break;
    names.push(name);
  }
  return names;
}

const joined = (names: string[]): string => names.map((name) => `${name}/`).join("");

export const prefixOf = (target: Target): string => joined(plainNames(target));

/** The distinct paths of some rows or targets. */
export const pathsOf = (rows: readonly { path: string }[]): string[] => [...new Set(rows.map(({ path }) => path))];

/** The rows of `table` that could overlap the target. */
export function* overlapCandidates<Row>(db: Database, table: string, target: Target): Generator<Row> {
  const names = plainNames(target);
  const prefix = joined(names);
  yield* db.each<Row>(`SELECT * FROM ${table} WHERE prefix >= ? AND prefix < ?`, prefix, afterPrefix(prefix));
  for (let depth = target.shapes.length ? names.length - 1 : -1; depth >= 0; depth--) {
    yield* db.each<Row>(`SELECT * FROM ${table} WHERE prefix = ?`, joined(names.slice(0, depth)));
  }
}

const READ_FOR_HINTS = 500;

/** Rows that overlap any of the targets, for hints. It looks at a bounded number for each, so it may miss some. */
export function overlapping<Row>(
  db: Database,
  table: string,
  targets: readonly Target[],
  targetOf: (row: Row) => Target,
): Row[] {
  const overlap = new Overlap();
  const found: Row[] = [];
  for (const target of targets) {
    let read = 0;
    for (const row of overlapCandidates<Row>(db, table, target)) {
      if (overlap.between(target, targetOf(row))) found.push(row);
      if (++read === READ_FOR_HINTS) break;
    }
  }
  return found;
}
