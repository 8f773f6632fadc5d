import { spawn } from "node:child_process";
import { join } from "node:path";
import { STATE_PATHS, statePath } from "../../checkout/state/paths.ts";
import { text } from "../../checkout/state/shapes.ts";
import { fact } from "../../checkout/state/store.ts";
import { isRecent, MINUTE } from "../../protocol/time.ts";
import { statOf } from "../../system/files.ts";
import { logError, logFailure } from "../../system/log.ts";
import { CHILD_MARK } from "../../system/processes.ts";

/** The reason why the companion could not listen, as in a sandbox or on a file system without sockets. */
export const COMPANION_FAILURE = fact(STATE_PATHS.companionFailure, text, { until: "done" });

/** Does nothing soon after a failure. It has its own session and no pipes, so no agent waits for it or is kept alive by it. */
export function startCompanion(stateDir: string): void {
  try {
    if (isRecent(statOf(statePath(stateDir, "companionFailure"))?.mtimeMs, MINUTE)) return;
    // It lives for hours beside the agents, so it gives up a little speed to stay small.
    const args = ["--max-semi-space-size=1", "--optimize-for-size", statePath(stateDir, "hook"), "companion"];
    // It serves the whole repository, so it must not be ended with a runner's agent whose hook happened to start it.
    const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith(CHILD_MARK)));
    spawn(process.execPath, args, {
      cwd: join(stateDir, ".."),
      env,
      detached: true,
      stdio: "ignore",
      windowsHide: true,
    })
      .on("error", logFailure("start the companion"))
      .unref();
  } catch (error) {
    // Hooks go on doing the work themselves.
    logError("start the companion", error);
  }
}
