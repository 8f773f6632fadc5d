// Typed facts in the state folder. Each is a file, because hooks run in parallel and any process can be killed at any
// moment. Reading and writing never throw: a damaged file heals, and what cannot be written is remembered until it can be.
import {
  accessSync,
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { basename, dirname, join, relative, sep } from "node:path";
import { parseJson } from "../../client/failures.ts";
import { codeOf } from "../../system/failure.ts";
import { replaceFile, statOf } from "../../system/files.ts";
import { shortHash } from "../../system/hash.ts";
import { ifUnlocked, withLock } from "../../system/lock.ts";
import { log, logError, logged } from "../../system/log.ts";
import { STATE_PATHS } from "./paths.ts";
import { type Shape, text } from "./shapes.ts";

/**
 * What ends a fact. `tool`, `turn` and `conversation` are a conversation's own, and `forgotten` comes 30 days after it
 * was last used. `done` is when the work that the fact tracks is finished, and `removal` is `coord init --remove`.
 */
export type Lifetime = "tool" | "turn" | "conversation" | "forgotten" | "done" | "removal";

interface Terms {
  until: Lifetime;
  /** It cannot be worked out again, so a second copy is kept to heal it from. */
  spare?: true;
  /** Its absence would mean something else, so one that cannot be healed is left for its reader to report. */
  essential?: true;
}

export interface Fact<Value> extends Terms {
  /** The file's name. */
  name: string;
  shape: Shape<Value>;
}

/** Facts of one type, each under its own key. */
export interface Family<Value> extends Terms {
  prefix: string;
  suffix: string;
  shape: Shape<Value>;
  of(...key: (string | number)[]): Fact<Value>;
}

const LONGEST_NAME = 200;

/** Dots and stars are escaped too, so that no key reads as `..`, a temporary file or a pattern. A long key is hashed. */
export function fileName(key: string): string {
  const name = encodeURIComponent(key.toWellFormed()).replace(/[.*]/g, (char) => `%${char.charCodeAt(0).toString(16)}`);
  return name.length > LONGEST_NAME ? `${name.slice(0, LONGEST_NAME - 20)}~${shortHash(key)}` : name;
}

export const fact = <Value>(name: string, shape: Shape<Value>, terms: Terms): Fact<Value> => ({
  name,
  shape,
  ...terms,
});

export function family<Value>(prefix: string, shape: Shape<Value>, terms: Terms, suffix = ""): Family<Value> {
  return {
    prefix,
    suffix,
    shape,
    ...terms,
    of: (...key) => fact(fileName(prefix + key.join("-")) + suffix, shape, terms),
  };
}

const isPlainText = ({ shape }: Fact<unknown>): boolean => shape === text;

function decode<Value>(wanted: Fact<Value>, stored: string | undefined): Value | undefined {
  const value = stored === undefined || isPlainText(wanted) ? stored : parseJson(stored.replace(/^\ufeff/, ""));
  return wanted.shape(value) ? value : undefined;
}

const spareOf = (file: string): string => join(dirname(file), `.${basename(file)}.spare`);

/** By file, what could not be written (undefined for a removal) and why. The companion goes on guarding from this. */
const unwritten = new Map<string, { content: string | undefined; error: unknown }>();
const MOST_UNWRITTEN = 10_000;

/** The reason why something in this state folder could not be written, for as long as that lasts. */
export function writeFailureIn(stateDir: string): unknown {
  for (const [file, { content, error }] of unwritten) {
    if (!file.startsWith(stateDir + sep)) continue;
    if (!persist(stateDir, file, content)) return error;
  }
  return undefined;
}

/** The folders that say who is working and whose work each file holds, which cannot be worked out again. */
const SESSION_FOLDERS: string[] = [STATE_PATHS.openConversations, STATE_PATHS.conversations];

/** The state folders in which this process has had to drop some of that. */
const lossesIn = new Set<string>();

function noteLoss(stateDir: string, path: string): void {
  if (SESSION_FOLDERS.includes(relative(stateDir, path).split(sep)[0] ?? "")) lossesIn.add(stateDir);
}

/** Whether a record of sessions was damaged beyond healing since this was last asked. */
export const takeLossIn = (stateDir: string): boolean => lossesIn.delete(stateDir);

/** Makes a folder inside the state folder, clearing any file that stands in its way. */
export function makeStateFolder(stateDir: string, folder: string): void {
  // A repository that has been moved or deleted must not be made again at its old path.
  if (!existsSync(stateDir)) accessSync(dirname(stateDir));
  let path = stateDir;
  for (const name of relative(stateDir, folder).split(sep).filter(Boolean)) {
    path = join(path, name);
    if (lstatSync(path, { throwIfNoEntry: false })?.isFile()) {
      rmSync(path, { force: true });
      noteLoss(stateDir, path);
      log({ kind: "healed", what: relative(stateDir, path), why: "a file stood where this folder belongs" });
    }
  }
  mkdirSync(folder, { recursive: true, mode: 0o700 });
}

function put(stateDir: string, file: string, content: string | undefined): void {
  try {
    if (content === undefined) rmSync(file, { recursive: true, force: true });
    else replaceFile(file, content, 0o600);
  } catch (error) {
    if (!["ENOENT", "ENOTDIR", "EISDIR"].includes(codeOf(error) ?? "")) throw error;
    if (content === undefined) return;
    makeStateFolder(stateDir, dirname(file));
    if (codeOf(error) === "EISDIR") rmSync(file, { recursive: true, force: true });
    replaceFile(file, content, 0o600);
  }
}

function persist(stateDir: string, file: string, content: string | undefined): boolean {
  try {
    put(stateDir, file, content);
    unwritten.delete(file);
    return true;
  } catch (error) {
    if (unwritten.size < MOST_UNWRITTEN || unwritten.has(file)) unwritten.set(file, { content, error });
    logError("write to the state folder", error);
    return false;
  }
}

/** Undefined if there is no such file. What is no file, or no text, reads as empty, which no shape accepts. */
function load(file: string): string | undefined {
  if (unwritten.has(file)) return unwritten.get(file)?.content;
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(readFileSync(file));
  } catch (error) {
    if (codeOf(error) === "ENOENT" || codeOf(error) === "ENOTDIR") return undefined;
    if (codeOf(error) === "EISDIR" || error instanceof TypeError) return "";
    throw error;
  }
}

/** The facts in one folder of a state folder. */
export class Store {
  readonly stateDir: string;
  readonly folder: string;

  constructor(stateDir: string, folder = stateDir) {
    this.stateDir = stateDir;
    this.folder = folder;
  }

  get<Value>(wanted: Fact<Value>): Value | undefined {
    const file = join(this.folder, wanted.name);
    const spare = (): string | undefined => wanted.spare && logged("read the state folder", () => load(spareOf(file)));
    let stored: string | undefined;
    try {
      stored = load(file);
    } catch (error) {
      // The file itself may be sound, so it is left as it is.
      logError("read the state folder", error);
      return decode(wanted, spare());
    }
    const value = decode(wanted, stored);
    if (stored === undefined || value !== undefined) return value;

    const copy = spare();
    const healed = decode(wanted, copy);
    if (healed === undefined && wanted.essential) return undefined;
    persist(this.stateDir, file, healed === undefined ? undefined : copy);
    if (healed === undefined && wanted.spare) noteLoss(this.stateDir, file);
    const outcome = healed === undefined ? "was dropped" : "was restored from its spare copy";
    log({ kind: "healed", what: relative(this.stateDir, file), why: `it was damaged, and ${outcome}` });
    return healed;
  }

  /** Undefined removes the fact. False if the change could not be written. */
  set<Value>(target: Fact<Value>, value: NoInfer<Value> | undefined): boolean {
    const file = join(this.folder, target.name);
    const content = value === undefined ? undefined : isPlainText(target) ? String(value) : JSON.stringify(value);
    const isUnchanged = logged("read the state folder", () => load(file) === content);
    if (isUnchanged && !unwritten.has(file)) return true;
    if (target.spare) persist(this.stateDir, spareOf(file), content);
    return persist(this.stateDir, file, content);
  }

  /** Makes the spare copy of a fact whose file was written some other way. */
  keepSpare(target: Fact<unknown>): void {
    if (this.get(target) === undefined) return;
    const file = join(this.folder, target.name);
    logged(
      "keep a spare copy",
      () => load(spareOf(file)) === load(file) || put(this.stateDir, spareOf(file), load(file)),
    );
  }

  /** Gives a fact and removes it. */
  take<Value>(wanted: Fact<Value>): Value | undefined {
    const value = this.get(wanted);
    if (value !== undefined) this.set(wanted, undefined);
    return value;
  }

  /** Stores the time, unless the fact is there already. Of several processes that try at once, exactly one succeeds. */
  setFirst(target: Fact<number>): boolean {
    try {
      makeStateFolder(this.stateDir, this.folder);
      writeFileSync(join(this.folder, target.name), String(Date.now()), { flag: "wx", mode: 0o600 });
      return true;
    } catch (error) {
      if (codeOf(error) === "EEXIST") return false;
      logError("write to the state folder", error);
      return true;
    }
  }

  /** The members of a family that are stored, in the order of their keys. With `first`, those whose key starts with that part. */
  members<Value>(group: Family<Value>, first?: string): Fact<Value>[] {
    const { prefix, suffix, shape, until, spare } = group;
    const start = fileName(prefix + (first ?? ""));
    const isMember = (key: string): boolean =>
      !key.includes(".") && (first === undefined ? key.startsWith(start) : `${key}-`.startsWith(`${start}-`));
    return this.names()
      .filter((name) => name.endsWith(suffix) && isMember(name.slice(0, name.length - suffix.length)))
      .map((name) => fact(name, shape, { until, ...(spare && { spare }) }));
  }

  all<Value>(group: Family<Value>, first?: string): Value[] {
    return this.members(group, first)
      .map((member) => this.get(member))
      .filter((value) => value !== undefined);
  }

  clear(group: Family<unknown>, first?: string): void {
    for (const member of this.members(group, first)) this.set(member, undefined);
  }

  /** Runs `work` while no other process holds the lock of this name in the folder. */
  async withLock<Value>(name: string, work: () => Promise<Value>, signal?: AbortSignal): Promise<Value> {
    makeStateFolder(this.stateDir, this.folder);
    return withLock(join(this.folder, name), work, signal);
  }

  /** The same, but if another holds the lock it gives undefined at once. */
  async ifUnlocked<Value>(name: string, work: () => Promise<Value>): Promise<Value | undefined> {
    makeStateFolder(this.stateDir, this.folder);
    return ifUnlocked(join(this.folder, name), work);
  }

  /** All that is in the folder, sorted. */
  names(): string[] {
    const names = new Set<string>();
    try {
      for (const name of readdirSync(this.folder)) names.add(name);
    } catch (error) {
      if (codeOf(error) !== "ENOENT" && codeOf(error) !== "ENOTDIR") logError("read the state folder", error);
    }
    for (const file of unwritten.keys()) if (dirname(file) === this.folder) names.add(basename(file));
    return [...names].sort();
  }

  /** Whether a record came here in a copy of the clone at `origin`, which still has it. After a move, it does not. */
  isCopiedFrom(origin: string | undefined, { name }: Fact<unknown>): boolean {
    if (origin === undefined || origin === this.stateDir) return false;
    const file = join(this.folder, name);
    const theirs = statOf(join(origin, relative(this.stateDir, file)));
    return theirs !== undefined && theirs.ino !== statOf(file)?.ino;
  }
}
