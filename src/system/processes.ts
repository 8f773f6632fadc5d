import { type ChildProcess, spawn } from "node:child_process";

/**
 * Ends a child, or with `group` its whole process group, if this process is killed outright: the shell's `read` fails
 * when our end of its pipe closes.
 */
export function tieToThisProcess(child: ChildProcess, group = false): void {
  if (process.platform === "win32" || child.pid === undefined) return; // Windows ends a process's children with it.
  const script = 'trap "" INT TERM HUP; read _ || kill -9 "$1"';
  const watcher = spawn("/bin/sh", ["-c", script, "sh", String(group ? -child.pid : child.pid)], {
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
