import { spawn } from "node:child_process";
import { statSync } from "node:fs";
import { join } from "node:path";
import { hookFile } from "../../checkout/saved.ts";
import { MINUTE } from "../../protocol/time.ts";
import { CHILD_MARK } from "../../system/processes.ts";

/** Holds the reason why the companion could not listen, as in a sandbox or on a file system without sockets. */
export const failureFile = (home: string): string => join(home, "companion-failure");

/** Does nothing soon after a failure. It has its own session and no pipes, so no agent waits for it or is kept alive by it. */
export function startCompanion(home: string): void {
  try {
    if (Date.now() - (statSync(failureFile(home), { throwIfNoEntry: false })?.mtimeMs ?? 0) < MINUTE) return;
    const args = ["--max-semi-space-size=1", hookFile(home), "companion"];
    // It serves the whole repository, so it must not be ended with a runner's agent whose hook happened to start it.
    const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith(CHILD_MARK)));
    spawn(process.execPath, args, { cwd: join(home, ".."), env, detached: true, stdio: "ignore", windowsHide: true })
      .on("error", () => {})
      .unref();
  } catch {
    // Hooks go on doing the work themselves.
  }
}
