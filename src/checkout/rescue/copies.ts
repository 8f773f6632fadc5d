// Copies of uncommitted files, taken before a command runs in case it overwrites them.
import { createHash } from "node:crypto";
import { closeSync, openSync, readFileSync, readlinkSync, readSync, rmSync, utimesSync } from "node:fs";
import { dirname, join } from "node:path";
import { DAY } from "../../protocol/time.ts";
import { replaceFile, statOf } from "../../system/files.ts";
import { log, logError, logged } from "../../system/log.ts";
import type { Checkout } from "../checkout.ts";
import { statePath } from "../state/paths.ts";
import { makeStateFolder, Store } from "../state/store.ts";
import { stampOf } from "./working-tree.ts";

export const MEGABYTE = 1024 * 1024;
export const LARGEST_FILE = 10 * MEGABYTE;
const MOST_BYTES = 100 * MEGABYTE;
/** What a file takes on disk at least, so that the size limits bound the number of files too. */
export const BLOCK = 4096;

/** All that git would record of a path. The bytes of a link are its target. */
export interface Content {
  kind: "file" | "link" | "absent";
  mode: number;
  bytes: Buffer;
}

/** Undefined for what is not kept: a file that is too large or unreadable, a folder or a device. */
export function contentOf(file: string): Content | undefined {
  const stat = statOf(file);
  if (!stat) return { kind: "absent", mode: 0, bytes: Buffer.alloc(0) };
  try {
    if (stat.isSymbolicLink()) return { kind: "link", mode: 0, bytes: readlinkSync(file, "buffer") };
    if (!stat.isFile() || stat.size > LARGEST_FILE) return undefined;
    return { kind: "file", mode: stat.mode & 0o777, bytes: readFileSync(file) };
  } catch (error) {
    return logError("copy a file for rescue", error);
  }
}

export const isSame = (a: Content, b: Content | undefined): boolean =>
  a.kind === b?.kind && (a.mode & 0o100) === (b.mode & 0o100) && a.bytes.equals(b.bytes);

/** A copy is a line with the kind and the mode, and then the bytes. */
const HEADER = /^(file|link|absent) (\d+)\n/;

export function writeCopy(file: string, { kind, mode, bytes }: Content): void {
  replaceFile(file, Buffer.concat([Buffer.from(`${kind} ${mode}\n`), bytes]), 0o600);
}

/** Undefined if there is none, or if it is damaged: an empty copy must never be put back as an empty file. */
export function readCopy(file: string): Content | undefined {
  const stored = statOf(file) && logged("read a rescue copy", () => readFileSync(file));
  if (!stored) return undefined;
  const [header, kind, mode] = HEADER.exec(stored.toString("latin1", 0, 20)) ?? [];
  if (header) return { kind: kind as Content["kind"], mode: Number(mode), bytes: stored.subarray(header.length) };
  log({ kind: "error", what: "read a rescue copy", why: `${file} is damaged` });
  return undefined;
}

/** Reads only its start, since this is asked before every command. */
function isSoundCopy(file: string): boolean {
  if (!statOf(file)?.isFile()) return false;
  const start = Buffer.alloc(20);
  const descriptor = openSync(file, "r");
  try {
    readSync(descriptor, start);
  } finally {
    closeSync(descriptor);
  }
  return HEADER.test(start.toString("latin1"));
}

const folderOf = (stateDir: string): string => statePath(stateDir, "rescue", "before");

const copyFile = ({ stateDir, root }: Checkout, path: string, stamp: string): string =>
  join(folderOf(stateDir), createHash("sha256").update([root, path, stamp].join("\0")).digest("hex"));

export const copyOf = (checkout: Checkout, path: string, stamp: string): Content | undefined =>
  readCopy(copyFile(checkout, path, stamp));

/** Drops the copies that no command has needed for a day, and the least recently needed of those that do not fit. */
export function pruneCopies(stateDir: string): void {
  const folder = folderOf(stateDir);
  const copies = new Store(stateDir, folder).names().flatMap((name) => {
    const stat = statOf(join(folder, name));
    return stat ? { name, size: stat.size, at: stat.mtimeMs } : [];
  });
  let bytes = 0;
  for (const { name, size, at } of copies.sort((a, b) => b.at - a.at)) {
    bytes += Math.max(size, BLOCK);
    if (bytes > MOST_BYTES || Date.now() - at > DAY) rmSync(join(folder, name), { recursive: true, force: true });
  }
}

/** Copies the files that have changed since their last copy, smallest first, and gives the stamp of each. */
export function keepCopies(checkout: Checkout, paths: readonly string[]): Map<string, string> {
  const files = [...new Set(paths)].map((path) => ({ path, size: statOf(join(checkout.root, path))?.size ?? 0 }));
  const stamps = new Map<string, string>();
  const now = new Date();
  let bytes = 0;
  let hasGrown = false;
  for (const { path, size } of files.sort((a, b) => a.size - b.size)) {
    const stamp = stampOf(join(checkout.root, path));
    stamps.set(path, stamp);
    bytes += Math.max(size, BLOCK);
    if (bytes > MOST_BYTES) continue;
    const copy = copyFile(checkout, path, stamp);
    const content = isSoundCopy(copy) ? void utimesSync(copy, now, now) : contentOf(join(checkout.root, path));
    if (!content) continue;
    if (!hasGrown) makeStateFolder(checkout.stateDir, dirname(copy));
    rmSync(copy, { recursive: true, force: true });
    writeCopy(copy, content);
    hasGrown = true;
  }
  if (hasGrown) pruneCopies(checkout.stateDir);
  return stamps;
}
