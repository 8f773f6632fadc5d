// A lock between processes. It is a folder that holds one empty file, whose name says who owns it.
import { mkdirSync, readdirSync, renameSync, rmdirSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { MINUTE, SECOND } from "../protocol/time.ts";
import { codeOf } from "./failure.ts";
import { logged } from "./log.ts";
import { isRunning, processScope, thisProcess } from "./process-tree.ts";
import { WorkQueue } from "./waiting.ts";

/** An owner touches its lock every second. One that cannot be seen from here counts as gone after this much silence. */
const UNSEEN_SILENCE = 10 * SECOND;
/** A process that still runs may be busy. After this long it is stuck, or a stranger with the same id. */
const RUNNING_SILENCE = 2 * MINUTE;
/** Sleep or a change of the clock looks like silence, so a running owner is given time to touch its lock once more. */
const LAST_CHANCE = 1.5 * SECOND;

let taken = 0;

function newOwnerName(): string {
  const { pid, started = "" } = thisProcess();
  return [processScope(), pid, started, Date.now(), ++taken].join("_");
}

/** What one waiter has seen of the owner: since when, by a clock that is never set, it has seemed stuck. */
interface Watch {
  stuckSince?: number | undefined;
  /** An owner that still runs keeps the lock, however long it is silent. */
  isPatient?: boolean;
}

function isAbandoned(owner: string, silence: number, watch: Watch): boolean {
  const [scope, pid, started] = owner.split("_");
  if (scope !== processScope()) return silence > UNSEEN_SILENCE;
  if (!isRunning({ pid: Number(pid), started: started || undefined })) return true;
  watch.stuckSince =
    silence > RUNNING_SILENCE && !watch.isPatient ? (watch.stuckSince ?? performance.now()) : undefined;
  return watch.stuckSince !== undefined && performance.now() - watch.stuckSince > LAST_CHANCE;
}

/** Removes only this owner's hold: if another process has taken the lock meanwhile, both steps leave it alone. */
function release(lock: string, owner: string | undefined): void {
  try {
    if (owner) rmSync(join(lock, owner), { recursive: true, force: true });
    rmdirSync(lock);
  } catch (error) {
    if (!["ENOENT", "ENOTEMPTY", "EEXIST"].includes(codeOf(error) ?? "")) throw error;
  }
}

/** Whether the lock can be taken now. It clears one whose owner has gone. */
function isFree(lock: string, watch: Watch): boolean {
  try {
    const [owner] = readdirSync(lock);
    if (owner && !isAbandoned(owner, Math.abs(Date.now() - statSync(lock).mtimeMs), watch)) return false;
    release(lock, owner);
  } catch (error) {
    if (codeOf(error) === "ENOTDIR") rmSync(lock, { force: true });
    else if (codeOf(error) !== "ENOENT") throw error;
  }
  return true;
}

/** The folder arrives with its owner already in it, and the system refuses to rename onto one that is not empty. */
function tryToTake(lock: string, owner: string): boolean {
  const prepared = `${lock}.${owner}.tmp`;
  try {
    mkdirSync(prepared);
    writeFileSync(join(prepared, owner), "");
    renameSync(prepared, lock);
    return true;
  } catch (error) {
    rmSync(prepared, { recursive: true, force: true });
    const isHeld = ["ENOTEMPTY", "EEXIST"].includes(codeOf(error) ?? "") || statSync(lock, { throwIfNoEntry: false });
    if (isHeld) return false;
    throw error;
  }
}

const queues = new Map<string, { queue: WorkQueue; users: number }>();

/** Runs `work` after this process's earlier calls for the same lock, and while no other process holds it. */
export async function withLock<Value>(
  lock: string,
  work: () => Value | Promise<Value>,
  signal?: AbortSignal,
): Promise<Value> {
  const shared = queues.get(lock) ?? { queue: new WorkQueue(), users: 0 };
  queues.set(lock, shared);
  shared.users++;
  try {
    return await shared.queue.run(() => withAnyLock([lock], work, signal), signal);
  } finally {
    if (--shared.users === 0) queues.delete(lock);
  }
}

/**
 * Runs `work` under the first of these locks that is free, and tells it which. They must lie in one folder. Where there
 * are others to choose from, none is taken from a stopped process, which would go on using what it guards when it resumes.
 */
export async function withAnyLock<Value>(
  locks: string[],
  work: (index: number) => Value | Promise<Value>,
  signal?: AbortSignal,
): Promise<Value> {
  const owner = newOwnerName();
  mkdirSync(dirname(locks[0] ?? ""), { recursive: true });
  const watches = locks.map((lock) => ({ lock, watch: { isPatient: locks.length > 1 } }));
  for (;;) {
    const index = watches.findIndex(({ lock, watch }) => isFree(lock, watch) && tryToTake(lock, owner));
    if (index >= 0) return keep(locks[index] as string, owner, () => work(index));
    await sleep(10 + Math.random() * 20, undefined, { signal });
  }
}

/** Runs `work` under the lock if nobody holds it, and otherwise gives undefined at once. */
export async function ifUnlocked<Value>(lock: string, work: () => Promise<Value>): Promise<Value | undefined> {
  const owner = newOwnerName();
  return isFree(lock, {}) && tryToTake(lock, owner) ? keep(lock, owner, work) : undefined;
}

async function keep<Value>(lock: string, owner: string, work: () => Value | Promise<Value>): Promise<Value> {
  const touch = (): void => logged("renew a lock", () => utimesSync(lock, new Date(), new Date()));
  const renewal = setInterval(touch, SECOND).unref();
  try {
    return await work();
  } finally {
    clearInterval(renewal);
    logged("release a lock", () => release(lock, owner));
  }
}
