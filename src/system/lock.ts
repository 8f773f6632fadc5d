import { mkdirSync, rmSync, statSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { codeOf } from "./failure.ts";

export const releaseLock = (lock: string): void => rmSync(lock, { recursive: true, force: true });

/**
 * Waits for a lock between processes, which is a folder. One untouched for `abandonedMs` is taken to be a killed
 * holder's, since a process id means nothing across containers.
 */
export async function takeLock(lock: string, abandonedMs: number, signal?: AbortSignal): Promise<void> {
  for (; ; await sleep(10 + Math.random() * 20, undefined, { signal })) {
    try {
      return mkdirSync(lock);
    } catch (error) {
      if (codeOf(error) !== "EEXIST") throw error;
      const since = statSync(lock, { throwIfNoEntry: false })?.mtimeMs;
      if (since !== undefined && Math.abs(Date.now() - since) > abandonedMs) releaseLock(lock);
    }
  }
}
