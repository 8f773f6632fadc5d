import {
  chmodSync,
  existsSync,
  mkdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { dirname } from "node:path";
import { codeOf, Failure } from "./failure.ts";

export type Encoding = "utf-8" | "utf-16le" | "utf-16be";

/** From a byte-order mark, or from where the zero bytes of a leading ASCII character fall. */
export function encodingOf([first, second]: Uint8Array): Encoding {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return "utf-16be";
  return "utf-8";
}

export function decode(bytes: Uint8Array, name: string): string {
  try {
    return new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
  } catch {
    throw new Failure(`${name} is neither UTF-8 nor UTF-16 text. Save it as UTF-8 and try again.`);
  }
}

/** A text file as people save them, without its byte-order mark; undefined if there is none. */
export function readText(path: string): string | undefined {
  try {
    return decode(readFileSync(path), path);
  } catch (error) {
    if (codeOf(error) === "ENOENT") return undefined;
    throw error;
  }
}

/** Replaces a file in one step, through any symlink, keeping its mode unless one is given. */
export function writeAtomically(path: string, content: string, mode?: number): void {
  const exists = existsSync(path);
  const target = exists ? realpathSync(path) : path;
  const wanted = mode ?? (exists ? statSync(target).mode : undefined);
  const temporary = `${target}.${process.pid}.tmp`;
  mkdirSync(dirname(target), { recursive: true });
  writeFileSync(temporary, content, { mode: wanted });
  if (wanted !== undefined) chmodSync(temporary, wanted);
  renameSync(temporary, target);
}
