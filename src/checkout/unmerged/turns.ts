import { mkdirSync, rmSync, statSync } from "node:fs";
import { utimes } from "node:fs/promises";
import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { SECOND } from "../../protocol/time.ts";
import { codeOf } from "../../system/failure.ts";

/** A holder touches its lock every second, so one this old was killed. A process id means nothing across containers. */
const ABANDONED = 5 * SECOND;

async function take(lock: string, signal: AbortSignal | undefined): Promise<void> {
  mkdirSync(dirname(lock), { recursive: true });
  for (; ; await sleep(10 + Math.random() * 20, undefined, { signal })) {
    try {
      return mkdirSync(lock);
    } catch (error) {
      if (codeOf(error) !== "EEXIST") throw error;
      const since = statSync(lock, { throwIfNoEntry: false })?.mtimeMs;
      if (since && Math.abs(Date.now() - since) > ABANDONED) rmSync(lock, { recursive: true, force: true });
    }
  }
}

const queues = new Map<string, Promise<unknown>>();

/** Runs `work` after this process's earlier calls for the same lock, and while no other process holds it. */
export function inTurn<Result>(lock: string, work: () => Promise<Result>, signal?: AbortSignal): Promise<Result> {
  const result = Promise.resolve(queues.get(lock)).then(async () => {
    await take(lock, signal);
    const touch = setInterval(() => utimes(lock, new Date(), new Date()).catch(() => {}), SECOND).unref();
    try {
      return await work();
    } finally {
      clearInterval(touch);
      rmSync(lock, { recursive: true, force: true });
    }
  });
  queues.set(
    lock,
    result.catch(() => {}),
  );
  return result;
}
