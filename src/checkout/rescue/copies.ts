// Copies of uncommitted files, taken before a command runs in case it overwrites them.
import { createHash } from "node:crypto";
import {
  mkdirSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  renameSync,
  rmSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { DAY } from "../../protocol/time.ts";
import { codeOf } from "../../system/failure.ts";
import type { Checkout } from "../checkout.ts";
import { stampOf, statOf } from "./working-tree.ts";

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

export const rescueFolder = (home: string): string => join(home, "rescue");

/** Undefined for what is not kept: a file that is too large or unreadable, a folder or a device. */
export function contentOf(file: string): Content | undefined {
  const stat = statOf(file);
  if (!stat) return { kind: "absent", mode: 0, bytes: Buffer.alloc(0) };
  try {
    if (stat.isSymbolicLink()) return { kind: "link", mode: 0, bytes: readlinkSync(file, "buffer") };
    if (!stat.isFile() || stat.size > LARGEST_FILE) return undefined;
    return { kind: "file", mode: stat.mode & 0o777, bytes: readFileSync(file) };
  } catch {
    return undefined;
  }
}

export const isSame = (a: Content, b: Content | undefined): boolean =>
  a.kind === b?.kind && (a.mode & 0o100) === (b.mode & 0o100) && a.bytes.equals(b.bytes);

/** Stored as a line with the kind and the mode, and then the bytes. */
export function writeCopy(file: string, { kind, mode, bytes }: Content): void {
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  const temporary = `${file}.${process.pid}.tmp`;
  writeFileSync(temporary, Buffer.concat([Buffer.from(`${kind} ${mode}\n`), bytes]), { mode: 0o600 });
  renameSync(temporary, file);
}

export function readCopy(file: string): Content | undefined {
  try {
    const stored = readFileSync(file);
    const end = stored.indexOf("\n");
    const [kind, mode] = stored.toString("utf8", 0, end).split(" ");
    return { kind: kind as Content["kind"], mode: Number(mode), bytes: stored.subarray(end + 1) };
  } catch (error) {
    if (codeOf(error) === "ENOENT") return undefined;
    throw error;
  }
}

const folderOf = (home: string): string => join(rescueFolder(home), "before");

const copyFile = ({ home, root }: Checkout, path: string, stamp: string): string =>
  join(folderOf(home), createHash("sha256").update([root, path, stamp].join("\0")).digest("hex"));

export const copyOf = (checkout: Checkout, path: string, stamp: string): Content | undefined =>
  readCopy(copyFile(checkout, path, stamp));

/** Drops the copies that no command has needed for a day, and the least recently needed of those that do not fit. */
export function pruneCopies(home: string): void {
  const folder = folderOf(home);
  const copies = (statOf(folder) ? readdirSync(folder) : []).flatMap((name) => {
    const stat = statOf(join(folder, name));
    return stat ? { name, size: stat.size, at: stat.mtimeMs } : [];
  });
  let bytes = 0;
  for (const { name, size, at } of copies.sort((a, b) => b.at - a.at)) {
    bytes += Math.max(size, BLOCK);
    if (bytes > MOST_BYTES || Date.now() - at > DAY) rmSync(join(folder, name), { force: true });
  }
}

/** Copies the files that have changed since their last copy, smallest first, and gives the stamp of each. */
export function keepCopies(checkout: Checkout, paths: readonly string[]): Map<string, string> {
  const files = [...new Set(paths)].map((path) => ({ path, size: statOf(join(checkout.root, path))?.size ?? 0 }));
  const stamps = new Map<string, string>();
  const now = new Date();
  let [bytes, hasGrown] = [0, false];
  for (const { path, size } of files.sort((a, b) => a.size - b.size)) {
    const stamp = stampOf(join(checkout.root, path));
    stamps.set(path, stamp);
    bytes += Math.max(size, BLOCK);
    if (bytes > MOST_BYTES) continue;
    const copy = copyFile(checkout, path, stamp);
    const content = statOf(copy) ? void utimesSync(copy, now, now) : contentOf(join(checkout.root, path));
    if (!content) continue;
    writeCopy(copy, content);
    hasGrown = true;
  }
  if (hasGrown) pruneCopies(checkout.home);
  return stamps;
}
