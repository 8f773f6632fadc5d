import { shortHash } from "../../system/hash.ts";
import { processScope } from "../../system/process-tree.ts";
import type { Environment } from "./agent-event.ts";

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

/** Relative to the companion's folder, which only its owner can enter, because a socket's path is limited to about 100 bytes. */
export const socketName = (stateDir: string): string =>
  process.platform === "win32" ? `\\\\.\\pipe\\coord-${shortHash(stateDir.toLowerCase())}` : `${processScope()}.sock`;
