// The output of agents, set-ups and checks, kept on this machine.
import { appendFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { statePath } from "../checkout/state/paths.ts";
import { makeStateFolder, Store } from "../checkout/state/store.ts";
import { MiB } from "../protocol/limits.ts";
import { DAY } from "../protocol/time.ts";
import { statOf } from "../system/files.ts";
import { logError, logged } from "../system/log.ts";

const LOG_BYTES = 20 * MiB;
const LOGS_KEPT = 14 * DAY;

export interface Log {
  file: string;
  write(text: string): void;
}

export function pruneLogs(stateDir: string): void {
  const folder = statePath(stateDir, "runLogs");
  for (const file of new Store(stateDir, folder).names().map((name) => join(folder, name)))
    if (Date.now() - (statOf(file)?.mtimeMs ?? Date.now()) > LOGS_KEPT) rmSync(file, { force: true });
}

export function openLog(stateDir: string, name: string): Log {
  const folder = statePath(stateDir, "runLogs");
  logged("make the folder for logs", () => makeStateFolder(stateDir, folder));
  const file = join(folder, `${name}-${new Date().toISOString().replace(/\D/g, "").slice(0, 14)}.log`);
  let room = LOG_BYTES;
  function write(text: string): void {
    if (room <= 0) return;
    room -= text.length;
    try {
      appendFileSync(file, room > 0 ? text : "\n[The log is cut here.]\n", { mode: 0o600 });
    } catch (error) {
      // A full disk must not stop the work from being saved.
      logError("write a log", error);
      room = 0;
    }
  }
  return { file, write };
}
