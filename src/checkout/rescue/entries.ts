// Overwritten work that `coord rescue` can put back. An entry is a folder: entry.json, and a copy for each file.
import { randomBytes } from "node:crypto";
import { mkdirSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { DAY } from "../../protocol/time.ts";
import { readText, writeAtomically } from "../../system/files.ts";
import { BLOCK, type Content, MEGABYTE, pruneCopies, readCopy, rescueFolder, writeCopy } from "./copies.ts";
import { statOf } from "./working-tree.ts";

export const KEPT_DAYS = 14;
const MOST_BYTES = 200 * MEGABYTE;

export interface Loss {
  root: string;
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

const folderOf = (home: string, id = ""): string => join(rescueFolder(home), "kept", id);

export const keptContent = (home: string, { id }: Entry, index: number): Content | undefined =>
  readCopy(join(folderOf(home, id), String(index)));

export const removeEntry = (home: string, id: string): void =>
  rmSync(folderOf(home, id), { recursive: true, force: true });

function readEntry(home: string, id: string): Entry | undefined {
  try {
    return JSON.parse(readText(join(folderOf(home, id), "entry.json")) ?? "") as Entry;
  } catch {
    // It is still being written, or its writer was killed.
    if (Date.now() - (statOf(folderOf(home, id))?.mtimeMs ?? 0) > DAY) removeEntry(home, id);
    return undefined;
  }
}

/** Newest first. Whatever is past the limits of age and size is deleted on the way. */
export function currentEntries(home: string): Entry[] {
  pruneCopies(home);
  const ids = statOf(folderOf(home)) ? readdirSync(folderOf(home)) : [];
  const entries = ids.flatMap((id) => readEntry(home, id) ?? []).sort((a, b) => b.at - a.at);
  const current: Entry[] = [];
  let bytes = 0;
  for (const entry of entries) {
    bytes += entry.bytes;
    const fits = bytes <= MOST_BYTES || current.length === 0;
    if (fits && Date.now() - entry.at < KEPT_DAYS * DAY) current.push(entry);
    else removeEntry(home, entry.id);
  }
  return current;
}

export function addEntry(home: string, loss: Loss, files: { path: string; content: Content | undefined }[]): Entry {
  // It starts with a letter, so that nothing takes it for a number.
  const id = `r${randomBytes(4).toString("hex")}`;
  const folder = folderOf(home, id);
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  for (const [index, { content }] of files.entries()) if (content) writeCopy(join(folder, String(index)), content);
  const entry: Entry = {
    ...loss,
    id,
    at: Date.now(),
    bytes: files.reduce((sum, { content }) => sum + Math.max(content?.bytes.length ?? 0, BLOCK), BLOCK),
    files: files.map(({ path, content }) => ({ path, kept: content !== undefined })),
  };
  writeAtomically(join(folder, "entry.json"), JSON.stringify(entry), 0o600);
  return entry;
}
