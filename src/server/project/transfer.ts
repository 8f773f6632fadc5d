import { createHash } from "node:crypto";
import { linesOf } from "../../protocol/encoding.ts";
import { CoordError } from "../../protocol/errors.ts";
import {
  Checksum,
  damaged,
  ExportReader,
  FORMAT,
  type Header,
  MAX_LINE,
  type RowLine,
} from "../../protocol/export-format.ts";
import { KiB } from "../../protocol/limits.ts";
import { brief, cut } from "../../protocol/text.ts";
import { addNotice, liveSessions } from "../features/sessions/store.ts";
import { type Database, migrate } from "../kernel/database.ts";
import { errorBody } from "../kernel/outcome.ts";
import { FEATURES } from "./catalog.ts";
import { MIGRATIONS } from "./migrations/index.ts";
import type { ProjectStore } from "./project-store.ts";

const CHUNK_CHARS = 512 * KiB;

/** A text buffer in SQLite, so that a transfer of any size needs little memory. It writes a row each half megabyte. */
class Spool {
  static readonly #inUse = new Set<string>();
  readonly #db: Database;
  readonly #id = crypto.randomUUID();
  #buffer = "";
  #chunks = 0;

  constructor(db: Database) {
    this.#db = db;
    db.run(
      "CREATE TABLE IF NOT EXISTS spool (id TEXT NOT NULL, n INTEGER NOT NULL, text TEXT NOT NULL, UNIQUE (id, n))",
    );
    // Remove the chunks of transfers that a crash interrupted.
    db.run("DELETE FROM spool WHERE id NOT IN (SELECT value FROM json_each(?))", JSON.stringify([...Spool.#inUse]));
    Spool.#inUse.add(this.#id);
  }

  write(text: string): void {
    this.#buffer += text;
    while (this.#buffer.length >= CHUNK_CHARS) {
      const chunk = cut(this.#buffer, CHUNK_CHARS);
      this.#db.put("spool", { id: this.#id, n: this.#chunks++, text: chunk });
      this.#buffer = this.#buffer.slice(chunk.length);
    }
  }

  *chunks(): Generator<string> {
    for (let n = 0; n < this.#chunks; n++) {
      const text = this.#db.value<string>("SELECT text FROM spool WHERE id = ? AND n = ?", this.#id, n);
      if (text === undefined) throw new CoordError("unavailable", "The project was removed during the transfer.");
      yield text;
    }
    if (this.#buffer) yield this.#buffer;
  }

  *lines(): Generator<string> {
    let rest = "";
    for (const chunk of this.chunks()) {
      const lines = (rest + chunk).split("\n");
      rest = lines.pop() ?? "";
      yield* lines;
    }
  }

  discard(): void {
    Spool.#inUse.delete(this.#id);
    try {
      this.#db.run("DELETE FROM spool WHERE id = ?", this.#id);
    } catch (error) {
      // The transfer's own outcome matters more, and the next transfer removes what is left.
      console.error(error);
    }
  }
}

/** Virtual tables first: dropping one also drops the tables that hold its data. */
const tablesIn = (db: Database): string[] =>
  db.column<string>(
    `SELECT name FROM sqlite_master WHERE type = 'table' AND name <> 'spool' AND name NOT GLOB '_*' AND name NOT GLOB 'sqlite_*'
     ORDER BY rootpage <> 0, name`,
  );

const UNEXPORTED = FEATURES.flatMap((feature) => feature.unexported ?? []);

const exportedTables = (db: Database): string[] =>
  tablesIn(db).filter((table) => !UNEXPORTED.some((name) => table === name || table.startsWith(`${name}_`)));

const rowsOf = (table: string): string => (table === "meta" ? "meta WHERE key NOT IN ('schema', 'listed')" : table);

function copyProject({ db, name, revision }: ProjectStore, spool: Spool): void {
  const checksum = new Checksum(createHash("sha256"));
  const tables = exportedTables(db);
  const rows = tables.reduce((sum, table) => sum + (db.value<number>(`SELECT count(*) FROM ${rowsOf(table)}`) ?? 0), 0);
  const header: Header = { format: FORMAT, version: MIGRATIONS.length, project: name, revision, rows };
  spool.write(checksum.add(header));
  for (const table of tables) {
    for (const row of db.each(`SELECT * FROM ${rowsOf(table)}`)) spool.write(checksum.add({ table, row }));
  }
  spool.write(`${JSON.stringify(checksum.trailer())}\n`);
}

/**
 * Copies the project in one synchronous step, so the export is consistent however slowly it is read. It does not pause
 * between chunks under blockConcurrencyWhile, because on a busy machine workerd can time that out and reset the object.
 */
export function exportProject(store: ProjectStore): ReadableStream<Uint8Array> {
  const spool = new Spool(store.db);
  try {
    copyProject(store, spool);
  } catch (error) {
    spool.discard();
    throw error;
  }
  const chunks = spool.chunks();
  const encoder = new TextEncoder();
  return new ReadableStream({
    type: "bytes",
    pull(controller) {
      const { done, value } = chunks.next();
      if (!done) return controller.enqueue(encoder.encode(value));
      spool.discard();
      controller.close();
    },
    cancel: () => spool.discard(),
  });
}

interface Column {
  name: string;
  type: string;
}

const TIME_COLUMN = /(^at|_at|_run|_ends|_since)$/;

/** SQLite stores text in an integer column without complaint, and an alarm that reads it would fail for ever. */
function fits({ name, type }: Column, value: unknown): boolean {
  if (type !== "INTEGER" || value === null) return true;
  return typeof value === "number" && !(TIME_COLUMN.test(name) && Number.isNaN(new Date(value).getTime()));
}

/** Rebuilds the schema as it was when the file was written, fills it, and migrates it like any stored data. */
function restore(db: Database, { version }: Header, lines: Iterable<string>): void {
  if (version < 1 || version > MIGRATIONS.length) {
    throw new CoordError(
      "invalid_argument",
      `This export has format ${version}; this server reads up to ${MIGRATIONS.length}. Upgrade the server.`,
    );
  }
  for (const table of tablesIn(db)) db.run(`DROP TABLE IF EXISTS ${table}`);
  migrate(db, MIGRATIONS.slice(0, version));
  const known = new Map(exportedTables(db).map((table) => [table, db.all<Column>(`PRAGMA table_info(${table})`)]));
  for (const line of lines) {
    const { table, row } = JSON.parse(line) as RowLine;
    const columns = known.get(table);
    if (!columns || Object.keys(row).join() !== columns.map(({ name }) => name).join())
      throw damaged(`it has a row that does not fit format ${version}`);
    const misfit = columns.find((column) => !fits(column, row[column.name]));
    if (misfit) throw damaged(`a row of ${table} has a wrong value for ${misfit.name}`);
    db.put(table, row);
  }
  migrate(db, MIGRATIONS);
}

async function* uploadedLines(body: ReadableStream<Uint8Array>): AsyncGenerator<string> {
  try {
    yield* linesOf(body.values({ preventCancel: true }), MAX_LINE);
  } catch (error) {
    throw error instanceof CoordError ? error : damaged("it broke off, or is not UTF-8 or UTF-16 text");
  }
}

/** What rows with wrong contents cause: SQLite refuses them, or the code that opens the project cannot parse them. */
const BAD_CONTENTS = /^(Syntax|Type|Range)Error|SQLITE_(CONSTRAINT|MISMATCH|TOOBIG)|malformed JSON/;

/** Blames the file only for what its contents can cause, since someone told so may overwrite their only good copy. */
function importFailure(error: unknown): CoordError {
  if (error instanceof CoordError) return error;
  const cause = brief(String(error), 100);
  if (BAD_CONTENTS.test(String(error))) return damaged(`its rows cannot be restored (${cause})`);
  const body = errorBody(error);
  const message = `The server's storage failed during the import (${cause}). Keep the file: it is not at fault. ${body.message}`;
  return CoordError.from({ ...body, message });
}

/**
 * Reads and checks the whole file before anything changes. `commit` runs the replacement in one transaction, and may
 * refuse it.
 */
export async function importProject(
  db: Database,
  body: ReadableStream<Uint8Array>,
  commit: (replace: () => void) => void,
): Promise<Header> {
  const spool = new Spool(db);
  const reader = new ExportReader(createHash("sha256"));
  try {
    try {
      for await (const line of uploadedLines(body)) spool.write(reader.read(line) ?? "");
    } catch (error) {
      // A sender that is still uploading would see a broken connection rather than the reason.
      await body.pipeTo(new WritableStream()).catch(() => {});
      throw error;
    }
    const header = reader.finish();
    commit(() => restore(db, header, spool.lines()));
    return header;
  } catch (error) {
    throw importFailure(error);
  } finally {
    spool.discard();
  }
}

/** Goes on from above the old revision, so that no fence, version or cursor given out before means something new. */
export function markReplaced(restored: ProjectStore, oldRevision: number): void {
  restored.revision = Math.max(restored.revision, oldRevision);
  restored.transact("server", (tx) => {
    tx.emit("project.replaced", {});
    const notice = "An admin restored this project from a copy. Call get_context to see what you still hold.";
    // A restore cannot be split into smaller calls, so no number of sessions may get it refused.
    tx.cost.exempt(() => {
      for (const { name } of [...liveSessions(tx.db)]) addNotice(tx, name, notice);
    });
  });
}
