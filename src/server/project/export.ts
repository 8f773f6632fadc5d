import { createHash } from "node:crypto";
import { Checksum, FORMAT, type Header } from "../../protocol/export-format.ts";
import type { Database } from "../kernel/database.ts";
import { FEATURES } from "./catalog.ts";
import { MIGRATIONS } from "./migrations/index.ts";
import type { ProjectStore } from "./project-store.ts";
import { Spool } from "./spool.ts";

/** Virtual tables first: dropping one also drops the tables that hold its data. */
export const tablesIn = (db: Database): string[] =>
  db.column<string>(
    `SELECT name FROM sqlite_master WHERE type = 'table' AND name <> 'spool' AND name NOT GLOB '_*' AND name NOT GLOB 'sqlite_*'
     ORDER BY rootpage <> 0, name`,
  );

const UNEXPORTED = FEATURES.flatMap((feature) => feature.unexported ?? []);

export const exportedTables = (db: Database): string[] =>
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
