import { homedir } from "node:os";
import { join } from "node:path";
import { withLock } from "../../system/lock.ts";

/** Runs `work` while no other set-up of this user's does, since they all rewrite the same files in the home folder. */
export async function withSetupLock<Result>(work: () => Result): Promise<Result> {
  let hasStarted = false;
  try {
    return await withLock(join(process.env.CLAUDE_CONFIG_DIR || homedir(), ".coord-setup.lock"), () => {
      hasStarted = true;
      return work();
    });
  } catch (error) {
    if (hasStarted) throw error;
    // Where the lock cannot be made, the files that it protects cannot be written either, and the plan says so.
    return work();
  }
}
