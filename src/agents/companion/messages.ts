// What a hook and the companion say to each other: one line of JSON each way, with an empty line first as a receipt.
import { join } from "node:path";
import { scopeOf } from "../../checkout/scope.ts";
import type { Environment } from "../hooks/agent-event.ts";

export interface HookRequest {
  args: string[];
  stdin: string;
  env: Environment;
  cwd: string;
  parentPid: number;
}

export interface HookResponse {
  stdout?: string;
  stderr?: string;
  code?: number;
}

/** `declined` has the hook do the work itself. A response with `more` is printed at once, and another follows. */
export type CompanionMessage = (HookResponse & { more?: true }) | { declined: true };

/** Only its owner can enter this folder, which is what keeps other users from the socket. */
export const runFolder = (home: string): string => join(home, "run");

/** Relative to `runFolder`, because a socket's path is limited to about 100 bytes. */
export const socketName = (home: string): string =>
  process.platform === "win32" ? `\\\\.\\pipe\\coord-${scopeOf(home.toLowerCase())}` : `${scopeOf(home)}.sock`;
