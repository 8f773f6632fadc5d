// The package's export. The command, the hooks and the dashboard use connect.ts, which has a few more options.
import { connect as connectWith } from "./connect.ts";
import type { Client, ConnectOptions } from "./types.ts";

export { CoordError, type ErrorCode } from "../protocol/errors.ts";
export type { ProjectEvent } from "../protocol/event-types.ts";
export type { Args, CallOptions, Client, ConnectOptions, EventOptions, OperationName, Result } from "./types.ts";

/** A client for one project. Nothing is sent until its first call. */
export const connect = ({ url, token, project, handle }: ConnectOptions): Client =>
  connectWith({ url, token, project, handle });
