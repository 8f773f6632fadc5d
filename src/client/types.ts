import type { ProjectEvent } from "../protocol/event-types.ts";
import type { Operations } from "../protocol/operations.ts";

export type OperationName = keyof Operations;
export type Args<Name extends OperationName> = Operations[Name]["args"];
export type Result<Name extends OperationName> = Operations[Name]["result"];
export type Message = NonNullable<Result<"send_message">["reply"]>;

export interface ConnectOptions {
  /** The server, such as `https://coord.example.com`. */
  url: string;
  token: string;
  /** `owner/repo`, one word or a git remote URL. */
  project: string;
  /** Makes every call that session's. */
  handle?: string | undefined;
}

export interface CallOptions {
  /** Ends the call and its retries, which then throws the signal's reason. */
  signal?: AbortSignal | undefined;
}

export interface EventOptions {
  /** Start after this `seq`. By default, from the moment of connecting. */
  since?: number | undefined;
  /** Types such as `task.done`, or families such as `task`. */
  types?: readonly string[] | undefined;
  /** Ends the iteration. */
  signal?: AbortSignal | undefined;
}

/** The arguments may be left out when none is required. */
export type CallParameters<Name extends OperationName, Options> =
  Record<never, never> extends Args<Name>
    ? [args?: Args<Name>, options?: Options]
    : [args: Args<Name>, options?: Options];

/** One project on a server, as one caller. */
export interface Client {
  /** Runs an operation. A failure throws a `CoordError`. */
  call<Name extends OperationName>(name: Name, ...rest: CallParameters<Name, CallOptions>): Promise<Result<Name>>;
  /** The same project as the session with this handle, or as no session. */
  as(handle: string | undefined): Client;
  /** Events as they happen. It reconnects by itself, and goes on from the last one with no gap or repeat. */
  events(options?: EventOptions): AsyncGenerator<ProjectEvent, void, undefined>;
}
