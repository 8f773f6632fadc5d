import {
  chmodSync,
  existsSync,
  lstatSync,
  mkdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  type Stats,
  statSync,
  writeFileSync,
} from "node:fs";
import { dirname } from "node:path";
import { encodingOf } from "../protocol/encoding.ts";
import { codeOf, Failure } from "./failure.ts";

export function decodeText(bytes: Uint8Array, name: string): string {
  try {
    return new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
  } catch {
    throw new Failure(`${name} is neither UTF-8 nor UTF-16 text. Save it as UTF-8 and try again.`);
  }
}

/** A text file as people save them, without its byte-order mark; undefined if there is none. */
export function readText(path: string): string | undefined {
  try {
    return decodeText(readFileSync(path), path);
  } catch (error) {
    if (codeOf(error) === "ENOENT") return undefined;
    throw error;
  }
}

/** Of the path itself, not of a link's target. Undefined too where a folder on the way has become a file. */
export function statOf(path: string): Stats | undefined {
  try {
    return lstatSync(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

/** Windows refuses a rename for a moment while a virus scanner or an indexer has the file open. */
function renameSoon(from: string, to: string): void {
  for (let tries = 1; ; tries++) {
    try {
      renameSync(from, to);
      return;
    } catch (error) {
      if (tries === 5 || !["EPERM", "EBUSY", "EACCES"].includes(codeOf(error) ?? "")) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, tries * 2);
    }
  }
}

/** Replaces a file in one step, or else leaves it as it was. With `flush`, the new content outlasts a power cut. */
export function replaceFile(path: string, content: string | Buffer, mode?: number, flush = false): void {
  const temporary = `${path}.${process.pid}.tmp`;
  try {
    writeFileSync(temporary, content, { mode, flush });
    if (mode !== undefined) chmodSync(temporary, mode);
    renameSoon(temporary, path);
  } catch (error) {
    if (existsSync(temporary)) rmSync(temporary, { force: true });
    throw error;
  }
}

/** Replaces a file that people depend on: durably, through any symlink, and keeping its mode unless one is given. */
export function writeAtomically(path: string, content: string, mode?: number): void {
  const exists = existsSync(path);
  const target = exists ? realpathSync(path) : path;
  mkdirSync(dirname(target), { recursive: true });
  replaceFile(target, content, mode ?? (exists ? statSync(target).mode : undefined), true);
}
