import { createHash } from "node:crypto";
import { linesOf } from "../../protocol/encoding.ts";
import { CoordError } from "../../protocol/errors.ts";
import { damaged, ExportReader, type Header, MAX_LINE, type RowLine } from "../../protocol/export-format.ts";
import { brief } from "../../protocol/text.ts";
import { addNotice, liveSessions } from "../features/sessions/store.ts";
import { adoptUnknownTokens } from "../features/tokens/index.ts";
import type { Token, TokenStatus } from "../kernel/access.ts";
import { type Database, migrate } from "../kernel/database.ts";
import { errorBody } from "../kernel/outcome.ts";
import { FEATURES } from "./catalog.ts";
import { exportedTables, tablesIn } from "./export.ts";
import { MIGRATIONS } from "./migrations/index.ts";
import { ProjectStore } from "./project-store.ts";
import { Spool } from "./spool.ts";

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
function markReplaced(restored: ProjectStore, oldRevision: number): void {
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

export function requireEmpty({ name, revision }: ProjectStore): void {
  if (revision === 0) return;
  const advice = "Import into another project, or replace all of this one with --replace (?replace=true).";
  throw new CoordError("conflict", `${name} already holds data. ${advice}`);
}

/** Settles freshly restored rows under the admin who imported them. Call it in the transaction that restored them. */
export function adoptImport(
  storage: DurableObjectStorage,
  old: ProjectStore,
  admin: Pick<Token, "id" | "projects">,
  issued: TokenStatus[],
): void {
  for (const feature of FEATURES) feature.onImport?.(old.db, admin);
  adoptUnknownTokens(old.db, issued, admin.id);
  // Opened once inside the transaction, so that contents which cannot be opened are never committed.
  const restored = new ProjectStore(storage, old.name);
  if (old.revision > 0) markReplaced(restored, old.revision);
}
