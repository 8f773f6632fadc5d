import type { ToolCallUpdate } from "@agentclientprotocol/sdk";
import type { Environment } from "../events/agent-event.ts";

/** How `coord run` starts an agent that speaks the Agent Client Protocol. */
export interface AcpProgram {
  program: string;
  args: string[];
  /** The commands that install it and log in to it. */
  install: string;
  login: string;
  /** Arguments with which it prints `"loggedIn": false`, for one that opens a session without a login. */
  loginStatus?: string[];
  /** It can work without a login, so it is tried out before a run only to check --model. */
  loginIsOptional?: boolean;
  /** The mode in which it asks the client before as much as it can, or in which nothing else holds it back. */
  mode?(allowsAll: boolean): string;
  env?(allowsAll: boolean): Environment;
  /** The coordinator's operation that a permission request is for, if any. `announced` is the call's first report. */
  operationOf(request: ToolCallUpdate, announced: ToolCallUpdate | undefined): string | undefined;
}

/** What follows `prefix` in a call's title. Other kinds are left out, since the model words their titles. */
export const titledAfter = (prefix: string, call: ToolCallUpdate | undefined): string | undefined =>
  call?.kind === "other" ? new RegExp(`^${prefix}([a-z_]+)$`).exec(call.title ?? "")?.[1] : undefined;
