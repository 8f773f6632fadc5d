import { mkdirSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { SECOND } from "../../protocol/time.ts";
import { releaseLock, takeLock } from "../../system/lock.ts";

/** No set-up takes this long, so the holder was killed. */
const ABANDONED = 30 * SECOND;

/** Runs `work` while no other set-up of this user's does, since they all rewrite the same files in the home folder. */
export async function withSetupLock<Result>(work: () => Result): Promise<Result> {
  const lock = join(process.env.CLAUDE_CONFIG_DIR || homedir(), ".coord-setup.lock");
  try {
    mkdirSync(dirname(lock), { recursive: true });
    await takeLock(lock, ABANDONED);
  } catch {
    // Where the lock cannot be made, the files that it protects cannot be written either, and the plan says so.
    return work();
  }
  try {
    return work();
  } finally {
    releaseLock(lock);
  }
}
