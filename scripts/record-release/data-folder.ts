import { cpSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { gunzipSync, gzipSync } from "node:zlib";
import { type Json, tempFolder } from "./support.ts";

export const filesIn = (folder: string): string[] =>
  readdirSync(folder, { recursive: true, encoding: "utf8" })
    .filter((name) => statSync(join(folder, name)).isFile())
    .sort();

export function write(path: string, content: string | Uint8Array): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
}

/** Compresses a stopped server's folder, write-ahead logs included. It leaves out what every start makes anew. */
export function packData(data: string, packed: string): void {
  for (const name of filesIn(data).filter((file) => !/^runtime|^url$|-shm$/.test(file))) {
    write(join(packed, `${name}.gz`), gzipSync(readFileSync(join(data, name)), { level: 9 }));
  }
}

/** Gives a fresh data folder. */
export function unpackData(packed: string): string {
  const data = tempFolder();
  for (const name of filesIn(packed)) {
    write(join(data, name.replace(/\.gz$/, "")), gunzipSync(readFileSync(join(packed, name))));
  }
  return data;
}

/** The rows of a stopped server, by `<database file> <table>`. The runtime's and FTS5's own tables are left out. */
export function tablesOf(data: string): Record<string, Json[]> {
  // Opening a database folds its write-ahead log into it, so this reads a copy.
  const objects = tempFolder();
  cpSync(join(data, "objects"), objects, { recursive: true });
  const tables: Record<string, Json[]> = {};
  for (const file of filesIn(objects).filter((name) => /[\da-f]{64}\.sqlite$/.test(name))) {
    const db = new DatabaseSync(join(objects, file));
    const query = `SELECT name FROM pragma_table_list WHERE type IN ('table', 'virtual')
      AND name NOT GLOB '_*' AND name NOT GLOB 'sqlite_*' AND name <> 'spool'`;
    for (const { name } of db.prepare(query).all()) {
      tables[`${file} ${name}`] = db.prepare(`SELECT * FROM "${name}"`).all();
    }
    db.close();
  }
  return tables;
}
