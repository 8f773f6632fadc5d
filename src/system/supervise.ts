// Starts agents and checks so that none of them, nor anything they start, outlives its use or this process.
import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { idleText, watchIdle } from "./idle.ts";
import { CHILD_MARK } from "./processes.ts";
import { within } from "./waiting.ts";

const GRACE_MS = 3000;
const DRAIN_MS = 1000;
export const TAIL_CHARS = 8000;

// The reaper reads the child's process group, and then signals to send. When its input closes, because we closed it or
// because we were killed, it kills everything. It repeats that, since a process may fork while it is being listed.
const REAPER = `trap "" INT TERM HUP
mark=$1
marked() {
  if [ -r /proc/self/environ ]; then grep -lsF "$mark=1" /proc/[0-9]*/environ | cut -d/ -f3
  else ps -axEww -o pid=,command= | awk -v mark="$mark" 'index($0, mark "=1") { print $1 }'; fi
}
send() {
  found=$(marked)
  [ -n "$group" ] && kill "-$1" "-$group"
  [ -n "$found" ] && { kill "-$1" $found; true; }
}
read group
while read signal; do send "$signal"; done
for round in 1 2 3 4 5; do send KILL || break; done`;

interface Exit {
  code: number | null;
  /** Completes a sentence about the program, such as "exited with 1". */
  how: string;
}

export interface Supervised {
  child: ChildProcessWithoutNullStreams;
  /** Settles once the program and its descendants are gone and its output is read. Never rejects. */
  ended: Promise<Exit>;
  /** Asks them to end, and kills them after a short grace. */
  stop(): Promise<Exit>;
}

function startReaper(mark: string) {
  const reaper = spawn("/bin/sh", ["-c", REAPER, "sh", mark], {
    cwd: "/",
    env: { PATH: `/usr/bin:/bin:${process.env.PATH}` },
    stdio: ["pipe", "ignore", "ignore"],
    detached: true,
  });
  reaper.stdin.on("error", () => {});
  const gone = new Promise((resolve) => reaper.once("exit", resolve).once("error", resolve));
  return { input: reaper.stdin, gone };
}

export function supervise(
  program: string,
  args: string[],
  { cwd, env, shell = false }: { cwd: string; env: NodeJS.ProcessEnv; shell?: boolean },
): Supervised {
  const mark = CHILD_MARK + randomBytes(12).toString("hex");
  const posix = process.platform !== "win32";
  const child = spawn(program, args, { cwd, env: { ...env, PWD: cwd, [mark]: "1" }, shell, detached: posix });
  const reaper = posix && child.pid !== undefined ? startReaper(mark) : undefined;
  reaper?.input.write(`${child.pid}\n`);
  child.stdin.on("error", () => {}); // A program need not read its input.

  const closed = new Promise((resolve) => child.once("close", resolve));
  const exited = new Promise<Exit>((resolve) => {
    child.on("error", (error) => resolve({ code: null, how: `could not start: ${error.message}` }));
    child.once("exit", (code, signal) =>
      resolve({ code, how: signal ? `was ended by ${signal}` : `exited with ${code}` }),
    );
  });
  const ended = exited.then(async (exit) => {
    reaper?.input.end();
    await reaper?.gone;
    // A descendant that escaped may hold the pipes open for ever.
    await within(DRAIN_MS, closed);
    child.stdout.destroy();
    child.stderr.destroy();
    return exit;
  });

  async function stop(): Promise<Exit> {
    if (child.pid === undefined || child.exitCode !== null || child.signalCode !== null) return ended;
    if (reaper) reaper.input.write("TERM\n");
    else spawn("taskkill", ["/pid", String(child.pid), "/t", "/f"], { stdio: "ignore" }).on("error", () => {});
    await within(GRACE_MS, exited);
    child.kill("SIGKILL");
    return ended;
  }
  return { child, ended, stop };
}

/** Adds to a text of which only the end is kept. */
export const keepTail = (tail: string, text: string, limit = TAIL_CHARS): string => (tail + text).slice(-limit);

export interface ShellOptions {
  cwd: string;
  env: NodeJS.ProcessEnv;
  input?: string | undefined;
  signal: AbortSignal;
  /** It is stopped once it has been idle for this long. */
  idleMs?: number | undefined;
  log(text: string): void;
}

export interface ShellResult extends Exit {
  ok: boolean;
  /** The end of what it printed, on either stream. */
  tail: string;
}

/** Runs a command line that the user gave. Never rejects. */
export async function runShell(
  command: string,
  { cwd, env, input, signal, idleMs = 0, log }: ShellOptions,
): Promise<ShellResult> {
  const stopped = { ok: false, code: null, how: "was stopped" };
  if (signal.aborted) return { ...stopped, tail: "" };
  const { child, ended, stop } = supervise(command, [], { cwd, env, shell: true });
  let tail = "";
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding("utf8").on("data", (text: string) => {
      tail = keepTail(tail, text);
      log(text);
    });
  }
  child.stdin.end(input);
  signal.addEventListener("abort", stop);
  let isIdle = false;
  const stopWatching = watchIdle(child, idleMs, () => {
    isIdle = true;
    void stop();
  });
  const exit = await ended;
  stopWatching();
  signal.removeEventListener("abort", stop);
  if (isIdle) return { ...stopped, how: idleText(idleMs), tail };
  return signal.aborted ? { ...stopped, tail } : { ...exit, ok: exit.code === 0, tail };
}
