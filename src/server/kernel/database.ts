import { CoordError } from "../../protocol/errors.ts";
import type { Cost } from "./cost.ts";
import { ReadCache } from "./read-cache.ts";

type Param = string | number | null;

interface Sql {
  exec(query: string, ...params: Param[]): Cursor;
}

interface Cursor extends Iterable<unknown> {
  toArray(): unknown[];
  one(): unknown;
  readonly rowsRead: number;
  readonly rowsWritten: number;
}

/** SQLite with typed rows, and a meter of the rows that Cloudflare bills. */
export class Database {
  readonly usage = { read: 0, written: 0 };
  /** The budget of the transaction in progress, which pays for every statement. */
  cost: Cost | undefined;
  readonly #sql: Sql;
  readonly #cache = new ReadCache();
  /** The unfinished cursors of the innermost `closingCursors`. */
  #open = new Set<Cursor>();

  constructor(sql: Sql) {
    this.#sql = sql;
  }

  all<Row>(query: string, ...params: Param[]): Row[] {
    const cursor = this.#exec(query, params);
    const rows = cursor.toArray();
    this.#meter(cursor, params);
    for (const row of rows) this.#payFor(row);
    return rows as Row[];
  }

  /** Like `all`, for the small reads of one table that every call makes. SQLite is asked again once it has changed. */
  cached<Row>(table: string, query: string, param?: string): Row[] {
    const [key, params] = param === undefined ? [query, []] : [`${query}\n${param}`, [param]];
    let rows = this.#cache.get(table, key);
    if (rows) {
      // The budget pays all the same, so that what it allows does not depend on earlier calls.
      this.#meter({ rowsRead: 0, rowsWritten: 0 }, params);
      for (const row of rows) this.#payFor(row);
    } else {
      rows = this.all<object>(query, ...params);
      this.#cache.set(table, key, rows);
    }
    return rows.map((row) => ({ ...row }) as Row);
  }

  /** Must be called when a transaction is undone, since `cached` may have read what it wrote. */
  clearCache(): void {
    this.#cache.clear();
  }

  /** Reads rows only as they are asked for. Do not write to the table while iterating. */
  *each<Row>(query: string, ...params: Param[]): Generator<Row> {
    const cursor = this.#exec(query, params);
    const open = this.#open.add(cursor);
    try {
      for (const row of cursor) {
        yield this.#payFor(row) as Row;
        if (!open.has(cursor)) throw new Error(`Rows were read after their transaction ended: ${query}`);
      }
      open.delete(cursor);
    } finally {
      if (open.delete(cursor)) close(cursor);
      this.#meter(cursor, params);
    }
  }

  /** Runs a transaction's work, then closes the cursor of any `each` that it neither finished nor left. */
  closingCursors<Result>(work: () => Result): Result {
    const outer = this.#open;
    const open = new Set<Cursor>();
    this.#open = open;
    try {
      return work();
    } finally {
      this.#open = outer;
      for (const cursor of open) close(cursor);
      open.clear();
    }
  }

  get<Row>(query: string, ...params: Param[]): Row | undefined {
    return this.all<Row>(query, ...params)[0];
  }

  /** The first column of every row. */
  column<Value>(query: string, ...params: Param[]): Value[] {
    return this.all<Record<string, Value>>(query, ...params).map((row) => Object.values(row)[0] as Value);
  }

  /** The first column of the first row, with SQL's NULL as undefined. */
  value<Value>(query: string, ...params: Param[]): Value | undefined {
    return this.column<Value>(query, ...params)[0] ?? undefined;
  }

  run(query: string, ...params: Param[]): void {
    this.all(query, ...params);
  }

  /** Inserts or replaces a row. Table and column names come from code, never from a caller. */
  put<Row extends Record<keyof Row, Param>>(table: string, row: Row): void {
    const columns = Object.keys(row);
    const marks = columns.map(() => "?");
    this.run(`INSERT OR REPLACE INTO ${table} (${columns}) VALUES (${marks})`, ...Object.values<Param>(row));
  }

  meta<Value>(key: string): Value | undefined {
    const text = this.value<string>("SELECT value FROM meta WHERE key = ?", key);
    return text === undefined ? undefined : (JSON.parse(text) as Value);
  }

  setMeta(key: string, value: unknown): void {
    this.put("meta", { key, value: JSON.stringify(value) });
  }

  #exec(query: string, params: Param[]): Cursor {
    this.#cache.beforeRunning(query);
    return this.#sql.exec(query, ...params);
  }

  #meter({ rowsRead, rowsWritten }: Pick<Cursor, "rowsRead" | "rowsWritten">, params: Param[]): void {
    this.usage.read += rowsRead;
    this.usage.written += rowsWritten;
    this.cost?.spend("statements", 1);
    this.cost?.spend("rows_read", rowsRead);
    this.cost?.spend("rows_written", rowsWritten);
    this.cost?.spend("characters", charactersIn(params));
  }

  #payFor(row: unknown): unknown {
    this.cost?.spend("rows_returned", 1);
    this.cost?.spend("characters", charactersIn(Object.values(row as object)));
    return row;
  }
}

/**
 * An unfinished cursor blocks DROP TABLE until it is garbage collected, and the runtime has no method to close one.
 * But `one()` ends the query when it finds rows to spare, so the rest of the table is not read.
 */
function close(cursor: Cursor): void {
  try {
    cursor.one();
  } catch {
    // It throws unless exactly one row was left.
  }
  // Should a runtime ever keep the query going, reading to its end closes it too.
  for (const _ of cursor);
}

function charactersIn(values: readonly unknown[]): number {
  let count = 0;
  for (const value of values) if (typeof value === "string") count += value.length;
  return count;
}

/** Brings the schema up to the last of `migrations`. Call it inside a transaction. */
export function migrate(db: Database, migrations: readonly string[]): void {
  db.run("CREATE TABLE IF NOT EXISTS meta (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID");
  const version = db.meta<number>("schema") ?? 0;
  if (version > migrations.length) {
    throw new CoordError(
      "unavailable",
      `The stored data has format ${version}, newer than this server's ${migrations.length}. It is untouched; upgrade the server.`,
      { retryable: false },
    );
  }
  if (version === migrations.length) return;
  for (const migration of migrations.slice(version)) db.run(migration);
  db.setMeta("schema", migrations.length);
}

/** Sorts after every string that starts with `prefix`, for range scans: LIKE and GLOB throw past 50 bytes. */
export const afterPrefix = (prefix: string): string => `${prefix}\u{10ffff}`;
