import { execFileSync } from "node:child_process";
import { readFileSync, readlinkSync } from "node:fs";
import { basename } from "node:path";
import { shortHash } from "./hash.ts";

/** A process, told apart from a later one with the same id where the system allows. */
export interface ProcessId {
  pid: number;
  started?: string | undefined;
}

interface ProcessInfo extends ProcessId {
  parent: number;
  name: string;
}

function fromProc(pid: number): ProcessInfo | undefined {
  const stat = readFileSync(`/proc/${pid}/stat`, "utf8");
  // The name is in brackets, and may hold brackets and spaces itself.
  const end = stat.lastIndexOf(")");
  const [state, parent, ...rest] = stat.slice(end + 2).split(" ");
  return state === "Z"
    ? undefined
    : { pid, parent: Number(parent), name: stat.slice(stat.indexOf("(") + 1, end), started: rest[17] };
}

function fromPs(pid: number): ProcessInfo | undefined {
  const line = execFileSync("/bin/ps", ["-o", "ppid=,comm=", "-p", String(pid)], { encoding: "utf8" });
  const [, parent, name = ""] = /^\s*(\d+)\s+(.*)/.exec(line) ?? [];
  return parent ? { pid, parent: Number(parent), name: basename(name).replace(/^-/, "") } : undefined;
}

/** Undefined if it has gone, and always on Windows, which has no quick way to ask. */
export function processInfo(pid: number): ProcessInfo | undefined {
  try {
    return process.platform === "linux" ? fromProc(pid) : process.platform === "win32" ? undefined : fromPs(pid);
  } catch {
    return undefined;
  }
}

/** The process itself, then its parent, and so on up to but not including init. */
export function* ancestry(pid: number): Generator<ProcessInfo> {
  for (let info = processInfo(pid); info && info.pid > 1; info = processInfo(info.parent)) yield info;
}

export function isRunning({ pid, started }: ProcessId): boolean {
  if (started !== undefined) return processInfo(pid)?.started === started;
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as { code?: string }).code === "EPERM";
  }
}

let self: ProcessId | undefined;

export function thisProcess(): ProcessId {
  self ??= { pid: process.pid, started: process.platform === "linux" ? processInfo(process.pid)?.started : undefined };
  return self;
}

/** Empty where the system has no such file. */
function systemValue(read: () => string): string {
  try {
    return read();
  } catch {
    return "";
  }
}

export const pidNamespace = (): string => systemValue(() => readlinkSync("/proc/self/ns/pid"));

let scope: string | undefined;

/**
 * Names the processes that this one can see. A container or another user can share our files while their process ids
 * mean other things, so an id is stored with this. The host's name is left out, since a laptop's changes with the network.
 */
export function processScope(): string {
  const machine = (): string => systemValue(() => readFileSync("/etc/machine-id", "utf8"));
  scope ??= shortHash([process.platform, machine(), process.getuid?.(), pidNamespace()].join("\n"));
  return scope;
}
