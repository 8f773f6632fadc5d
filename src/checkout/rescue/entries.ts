// Overwritten work that `coord rescue` can put back. An entry is a folder: entry.json, and a copy for each file.
import { randomBytes } from "node:crypto";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { DAY } from "../../protocol/time.ts";
import { statOf } from "../../system/files.ts";
import { statePath } from "../state/paths.ts";
import { boolean, listOf, number, record, text } from "../state/shapes.ts";
import { fact, makeStateFolder, Store } from "../state/store.ts";
import { rootOfTree } from "../state/tree-id.ts";
import { BLOCK, type Content, MEGABYTE, pruneCopies, readCopy, writeCopy } from "./copies.ts";

export const KEPT_DAYS = 14;
const MOST_BYTES = 200 * MEGABYTE;

export interface Loss {
  root: string;
  /** See `treeName`. It finds the tree after a move. */
  tree?: string | undefined;
  /** The commit that the work was made on, which is the base of a merge. */
  head: string | undefined;
  /** Whose work it was, if that is known. */
  owner?: { session: string; vendor: string; conversation: string } | undefined;
  /** The session whose command overwrote it, or the rescue that replaced it. */
  by: string;
}

export interface Entry extends Loss {
  id: string;
  at: number;
  bytes: number;
  files: { path: string; kept: boolean }[];
}

const folderOf = (stateDir: string, id = ""): string => statePath(stateDir, "rescue", "kept", id);

export const keptContent = (stateDir: string, { id }: Entry, index: number): Content | undefined =>
  readCopy(join(folderOf(stateDir, id), String(index)));

export const removeEntry = (stateDir: string, id: string): void =>
  rmSync(folderOf(stateDir, id), { recursive: true, force: true });

const ENTRY = fact(
  "entry.json",
  record<Entry>({
    id: text,
    root: text,
    by: text,
    at: number,
    bytes: number,
    files: listOf(record({ path: text, kept: boolean })),
  }),
  { until: "done", spare: true },
);

function readEntry(stateDir: string, id: string): Entry | undefined {
  const entry = new Store(stateDir, folderOf(stateDir, id)).get(ENTRY);
  if (entry) return { ...entry, root: (entry.tree && rootOfTree(stateDir, entry.tree)) || entry.root };
  // It is still being written, or its writer was killed. Its copies may be someone's only ones, so they get their full time.
  if (Date.now() - (statOf(folderOf(stateDir, id))?.mtimeMs ?? 0) > KEPT_DAYS * DAY) removeEntry(stateDir, id);
  return undefined;
}

/** Newest first. Whatever is past the limits of age and size is deleted on the way. */
export function currentEntries(stateDir: string): Entry[] {
  pruneCopies(stateDir);
  const ids = new Store(stateDir, folderOf(stateDir)).names();
  const entries = ids.flatMap((id) => readEntry(stateDir, id) ?? []).sort((a, b) => b.at - a.at);
  const current: Entry[] = [];
  let bytes = 0;
  for (const entry of entries) {
    bytes += entry.bytes;
    const fits = bytes <= MOST_BYTES || current.length === 0;
    if (fits && Date.now() - entry.at < KEPT_DAYS * DAY) current.push(entry);
    else removeEntry(stateDir, entry.id);
  }
  return current;
}

export function addEntry(stateDir: string, loss: Loss, files: { path: string; content: Content | undefined }[]): Entry {
  // It starts with a letter, so that nothing takes it for a number.
  const id = `r${randomBytes(4).toString("hex")}`;
  const folder = folderOf(stateDir, id);
  makeStateFolder(stateDir, folder);
  for (const [index, { content }] of files.entries()) if (content) writeCopy(join(folder, String(index)), content);
  const entry: Entry = {
    ...loss,
    id,
    at: Date.now(),
    bytes: files.reduce((sum, { content }) => sum + Math.max(content?.bytes.length ?? 0, BLOCK), BLOCK),
    files: files.map(({ path, content }) => ({ path, kept: content !== undefined })),
  };
  new Store(stateDir, folder).set(ENTRY, entry);
  return entry;
}
