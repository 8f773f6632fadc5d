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
