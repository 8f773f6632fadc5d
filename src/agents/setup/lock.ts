import { mkdirSync, rmSync, statSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { SECOND } from "../../protocol/time.ts";
import { codeOf } from "../../system/failure.ts";

/** No set-up takes this long, so the holder was killed. */
const ABANDONED = 30 * SECOND;

/** Runs `work` while no other set-up of this user's does, since they all rewrite the same files in the home folder. */
export async function withSetupLock<Result>(work: () => Result): Promise<Result> {
  const lock = join(process.env.CLAUDE_CONFIG_DIR || homedir(), ".coord-setup.lock");
  for (;;) {
    try {
      mkdirSync(dirname(lock), { recursive: true });
      mkdirSync(lock);
      break;
    } catch (error) {
      // Where the lock cannot be made, the files that it protects cannot be written either, and the plan says so.
      if (codeOf(error) !== "EEXIST") return work();
      const since = statSync(lock, { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
      if (Math.abs(Date.now() - since) > ABANDONED) rmSync(lock, { recursive: true, force: true });
      await sleep(20 + Math.random() * 60);
    }
  }
  try {
    return work();
  } finally {
    rmSync(lock, { recursive: true, force: true });
  }
}
