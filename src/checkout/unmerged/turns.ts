import { mkdirSync } from "node:fs";
import { utimes } from "node:fs/promises";
import { dirname } from "node:path";
import { SECOND } from "../../protocol/time.ts";
import { releaseLock, takeLock } from "../../system/lock.ts";

/** A holder touches its lock every second, so one this old was killed. */
const ABANDONED = 5 * SECOND;

const queues = new Map<string, Promise<unknown>>();

/** Runs `work` after this process's earlier calls for the same lock, and while no other process holds it. */
export function inTurn<Result>(lock: string, work: () => Promise<Result>, signal?: AbortSignal): Promise<Result> {
  const result = Promise.resolve(queues.get(lock)).then(async () => {
    mkdirSync(dirname(lock), { recursive: true });
    await takeLock(lock, ABANDONED, signal);
    const touch = setInterval(() => utimes(lock, new Date(), new Date()).catch(() => {}), SECOND).unref();
    try {
      return await work();
    } finally {
      clearInterval(touch);
      releaseLock(lock);
    }
  });
  queues.set(
    lock,
    result.catch(() => {}),
  );
  return result;
}
