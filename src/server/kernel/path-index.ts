import { Overlap } from "../../protocol/paths/overlap.ts";
import { TargetIndex } from "../../protocol/paths/target-index.ts";
import { fileTarget, parseSteps, parseTarget, type Target, withoutRepeats } from "../../protocol/paths/targets.ts";
import { Cost } from "./cost.ts";
import { afterPrefix, type Database } from "./database.ts";
import type { Transaction } from "./transaction.ts";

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

/** Comparing has a limit of its own too, since a call that frees claims is exempt from the transaction's. */
export function overlapFor({ cost }: Transaction): Overlap {
  const own = new Cost();
  return new Overlap((steps) => {
    cost.spend("path_steps", steps);
    own.spend("path_steps", steps);
  });
}

/** A caller's paths, without repeats. The whole cost is spent first, so that too many are refused before any is parsed. */
export function parseTargets({ cost }: Pick<Transaction, "cost">, paths: readonly string[]): Target[] {
  for (const path of paths) cost.spend("path_steps", parseSteps(path));
  return withoutRepeats(paths.map(parseTarget));
}

const CACHED_SEGMENTS = 50_000;
const parsed = new Map<string, Target>();
let cachedSegments = 0;

/** A stored path. The same ones are compared by call after call, so the latest are kept parsed. */
export function storedTarget(path: string, isExactFile = false): Target {
  const name = `${+isExactFile}${path}`;
  const known = parsed.get(name);
  if (known) return known;
  const target = isExactFile ? fileTarget(path) : parseTarget(path);
  cachedSegments += target.shapes.reduce((sum, { segments }) => sum + segments.length, 2);
  if (cachedSegments > CACHED_SEGMENTS) {
    parsed.clear();
    cachedSegments = 0;
  }
  parsed.set(name, target);
  return target;
}

interface PathTable<Row> {
  /** A table, or a query in brackets, with a `prefix` column. */
  from: string;
  params?: string[];
  targetOf(row: Row): Target;
  /** The most rows to read at each prefix. */
  most?: number;
}

/** Looks up targets in a table of paths, for the length of one call, during which the table must not change. */
export class PathLookup<Row> {
  readonly #db: Database;
  readonly #table: PathTable<Row>;
  readonly #overlap: Overlap;
  /** Null after the first lookup there, which streams, so that a caller who needs one match reads no further. */
  readonly #ranges = new Map<string, TargetIndex<Row> | null>();

  constructor(db: Database, table: PathTable<Row>, overlap: Overlap) {
    this.#db = db;
    this.#table = table;
    this.#overlap = overlap;
  }

  /** Rows at or below the target's prefix, then at each folder above it. `widestFirst` turns that round. */
  *overlapping(target: Target, widestFirst = false): Generator<Row> {
    const names = plainNames(target);
    const prefix = joined(names);
    const ranges: [string, string][] = [[prefix, afterPrefix(prefix)]];
    for (let depth = target.shapes.length ? names.length - 1 : -1; depth >= 0; depth--) {
      const above = joined(names.slice(0, depth));
      ranges.push([above, above]);
    }
    for (const [from, to] of widestFirst ? ranges.reverse() : ranges) yield* this.#inRange(from, to, target);
  }

  *#inRange(first: string, last: string, target: Target): Generator<Row> {
    const { from, params = [], targetOf, most = -1 } = this.#table;
    const query = `SELECT * FROM ${from} WHERE prefix BETWEEN ? AND ? LIMIT ${most}`;
    let index = this.#ranges.get(last);
    if (index === undefined) {
      this.#ranges.set(last, null);
      for (const row of this.#db.each<Row>(query, ...params, first, last))
        if (this.#overlap.between(target, targetOf(row))) yield row;
      return;
    }
    index ??= new TargetIndex(this.#db.all<Row>(query, ...params, first, last), targetOf);
    this.#ranges.set(last, index);
    yield* index.overlapping(target, this.#overlap);
  }
}

const HINT_ROWS = 500;
const HINT_STEPS = 400_000;
const OUT_OF_STEPS = Symbol("out of steps");

/** Rows that overlap any of the targets, for hints. Its work is bounded, so it may miss some, but it never fails a call. */
export function overlappingHints<Row>(
  db: Database,
  from: string,
  targets: readonly Target[],
  targetOf: (row: Row) => Target,
): Row[] {
  return searchHints(db, { from, targetOf }, targets).rows;
}

/** As `overlappingHints`, and says whether it is sure to have missed none. */
export function searchHints<Row>(
  db: Database,
  { targetOf, ...table }: PathTable<Row>,
  targets: readonly Target[],
): { rows: Row[]; complete: boolean } {
  const found = new Set<Row>();
  let read = 0;
  let steps = 0;
  const overlap = new Overlap((more) => {
    steps += more;
    if (steps > HINT_STEPS) throw OUT_OF_STEPS;
  });
  const counted = (row: Row): Target => {
    steps += 40;
    read++;
    return targetOf(row);
  };
  const lookup = new PathLookup(db, { ...table, targetOf: counted, most: HINT_ROWS }, overlap);
  try {
    for (const target of targets) for (const row of lookup.overlapping(target)) found.add(row);
  } catch (error) {
    if (error !== OUT_OF_STEPS) throw error;
  }
  return { rows: [...found], complete: steps <= HINT_STEPS && read < HINT_ROWS };
}
