// Tells a program that has hung from one that is quiet while it works.
import { type ChildProcess, execFile } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import type { Socket } from "node:net";
import { promisify } from "node:util";
import { logFailure } from "./log.ts";

interface Usage {
  pid: number;
  parent: number;
  group: number;
  cpuMs: number;
}

function usageFromProc(): Usage[] {
  return readdirSync("/proc").flatMap((name) => {
    try {
      const stat = /^\d/.test(name) ? readFileSync(`/proc/${name}/stat`, "utf8") : "";
      const fields = stat
        .slice(stat.lastIndexOf(")") + 2)
        .split(" ")
        .map(Number);
      // Its own time and that of its children who have ended, in hundredths of a second.
      const cpuMs = fields.slice(11, 15).reduce((sum, ticks) => sum + ticks * 10, 0);
      return stat ? { pid: Number(name), parent: fields[1] ?? 0, group: fields[2] ?? 0, cpuMs } : [];
    } catch {
      // It ended while the list was being read.
      return [];
    }
  });
}

async function usageFromPs(): Promise<Usage[]> {
  const { stdout } = await promisify(execFile)("/bin/ps", ["-A", "-S", "-o", "pid=,ppid=,pgid=,time="]);
  return stdout
    .trim()
    .split("\n")
    .map((line) => {
      const [pid, parent, group, time = ""] = line.trim().split(/\s+/);
      const seconds = time.split(":").reduce((sum, part) => sum * 60 + Number(part), 0);
      return { pid: Number(pid), parent: Number(parent), group: Number(group), cpuMs: seconds * 1000 };
    });
}

/** The processor time of a process, its group and its descendants. */
async function cpuMsUnder(root: number): Promise<number> {
  const all = process.platform === "linux" ? usageFromProc() : await usageFromPs();
  const family = new Set(all.filter(({ pid, group }) => pid === root || group === root));
  for (const { pid } of family) for (const other of all) if (other.parent === pid) family.add(other);
  return [...family].reduce((sum, { cpuMs }) => sum + cpuMs, 0);
}

const SAMPLES = 4;
/** A program that only waits still wakes for its timers. Less than this share of a processor counts as none. */
const BUSY_SHARE = 0.02;

/** Calls `onIdle` once a child has printed nothing and used no processor for `idleMs`. Gives a function that stops watching. */
export function watchIdle(
  child: ChildProcess,
  idleMs: number,
  onIdle: () => void,
  isWaiting = (): boolean => false,
): () => void {
  const { pid } = child;
  // On Windows there is no quick way to see the processor time, and silence alone proves nothing.
  if (!idleMs || pid === undefined || process.platform === "win32") return () => {};
  const printed = (): number =>
    [child.stdout, child.stderr].reduce((sum, pipe) => sum + ((pipe as Socket | null)?.bytesRead ?? 0), 0);
  let last = { bytes: printed(), cpuMs: Number.NaN };
  let quiet = 0;
  const sample = async (): Promise<void> => {
    const now = { bytes: printed(), cpuMs: await cpuMsUnder(pid) };
    const isQuiet =
      now.bytes === last.bytes && Math.abs(now.cpuMs - last.cpuMs) < Math.max((BUSY_SHARE * idleMs) / SAMPLES, 15);
    last = now;
    quiet = isQuiet && !isWaiting() ? quiet + 1 : 0;
    if (quiet === SAMPLES) onIdle();
  };
  const timer = setInterval(
    () => sample().catch(logFailure("see whether a program is idle")),
    idleMs / SAMPLES,
  ).unref();
  return () => clearInterval(timer);
}

export const idleText = (idleMs: number): string =>
  `printed nothing and used no processor for --idle-minutes ${Number((idleMs / 60_000).toFixed(3))}`;
