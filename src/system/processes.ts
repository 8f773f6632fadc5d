import { type ChildProcess, spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { delimiter, resolve } from "node:path";

/** Where a program is on PATH. */
export function findProgram(name: string, env: NodeJS.ProcessEnv = process.env): string | undefined {
  const endings = process.platform === "win32" ? [".exe", ".cmd", ".ps1"] : [""];
  const folders = (env.PATH ?? env.Path ?? "").split(delimiter).filter(Boolean);
  return folders.flatMap((folder) => endings.map((ending) => resolve(folder, name + ending))).find(existsSync);
}

/** Begins the name of the variable by which a child's descendants are known after they leave its process group. */
export const CHILD_MARK = "COORD_CHILD_";

/**
 * Ends a child, or with `group` its whole process group, if this process is killed outright: the shell's `read` fails
 * when our end of its pipe closes.
 */
export function tieToThisProcess(child: ChildProcess, group = false, signal: "KILL" | "TERM" = "KILL"): void {
  if (process.platform === "win32" || child.pid === undefined) return; // Windows ends a process's children with it.
  const script = 'trap "" INT TERM HUP; read _ || kill "-$2" "$1"';
  const watcher = spawn("/bin/sh", ["-c", script, "sh", String(group ? -child.pid : child.pid), signal], {
    stdio: ["pipe", "ignore", "ignore"],
    detached: group,
  });
  watcher.stdin.on("error", () => {});
  child.once("exit", () => watcher.stdin.end("\n"));
}

/** Aborts when the user or the system asks this process to stop. The reason is the signal's name. */
export function interruption(): AbortSignal {
  const controller = new AbortController();
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) process.once(name, () => controller.abort(name));
  return controller.signal;
}
