import type { ProjectEvent } from "../protocol/event-types.ts";
import { projectName, projectPath } from "../protocol/project-name.ts";
import { HOUR } from "../protocol/time.ts";
import { explainOlderServer, isUnstorable, traitsOf } from "./failures.ts";
import { type FollowOptions, follow } from "./follow.ts";
import { type RetryLimits, withRetries } from "./retry.ts";
import { type RequestOptions, Server, type ServerOptions } from "./server.ts";
import type { Args, CallParameters, Client, ConnectOptions, EventOptions, OperationName, Result } from "./types.ts";

/** About five seconds in all, which outlasts a restart of the server. */
const RETRIES = 6;

/** The server keeps a request_id for a day. A later retry, as by a laptop that slept, could make the write twice. */
const RETRY_WRITES_FOR = 23 * HOUR;

interface Terms
  extends Pick<ConnectOptions, "project" | "handle">,
    Pick<RetryLimits, "outlastUntil" | "longestWaitMs"> {
  retries?: number | undefined;
}

/** A call that gives its own `retries` makes no more than those. */
type Options = Omit<RequestOptions, "body"> & Pick<Terms, "retries">;

/** Not randomUUID, which a page served over plain HTTP lacks. */
const newRequestId = (): string =>
  Array.from(crypto.getRandomValues(new Uint32Array(4)), (part) => part.toString(36)).join("-");

/** One project on a server, as one caller. */
export class ProjectClient implements Client {
  readonly server: Server;
  readonly name: string;
  /** The name as part of a URL. */
  readonly path: string;
  readonly handle: string | undefined;
  readonly #terms: Terms;

  constructor(server: Server, { project, handle, retries, outlastUntil, longestWaitMs }: Terms) {
    this.server = server;
    this.name = projectName(String(project ?? ""));
    this.path = projectPath(this.name);
    this.handle = handle;
    this.#terms = { project: this.name, retries, outlastUntil, longestWaitMs };
  }

  as(handle: string | undefined): ProjectClient {
    return new ProjectClient(this.server, { ...this.#terms, handle });
  }

  /** Repeats a request for as long as this client's terms say. */
  retry<Value>(
    attempt: () => Promise<Value>,
    { retries, signal, notAfter }: Pick<Options, "retries" | "signal"> & Pick<RetryLimits, "notAfter"> = {},
  ): Promise<Value> {
    const { longestWaitMs, outlastUntil } = this.#terms;
    const limits = { longestWaitMs, notAfter, outlastUntil: retries === undefined ? outlastUntil : undefined };
    return withRetries(retries ?? this.#terms.retries ?? RETRIES, signal, attempt, limits);
  }

  call<Name extends OperationName>(
    name: Name,
    ...[args, options]: CallParameters<Name, Options>
  ): Promise<Result<Name>> {
    return this.callUntyped(name, args, options) as Promise<Result<Name>>;
  }

  /** For a name and arguments that a person typed. */
  async callUntyped(name: string, args: object = {}, { retries, ...options }: Options = {}): Promise<object> {
    const given = args as { handle?: unknown; request_id?: unknown };
    const send = (request_id: unknown, mayRepeat: boolean): Promise<object> => {
      const body = { ...args, handle: given.handle === undefined ? this.handle : given.handle, request_id };
      const post = (): Promise<object> =>
        this.server.json("POST", `/api/${this.path}/${encodeURIComponent(name)}`, body, options);
      const notAfter = request_id ? Date.now() + RETRY_WRITES_FOR : undefined;
      return this.retry(post, { retries: mayRepeat ? retries : 0, signal: options.signal, notAfter }).catch(
        (error: unknown) => Promise.reject(explainOlderServer(error, name)),
      );
    };
    const traits = traitsOf(name);
    if (given.request_id || !traits || traits.repeatable) {
      return send(given.request_id, Boolean(given.request_id || traits));
    }
    try {
      return await send(newRequestId(), true);
    } catch (error) {
      // An id makes the server store the result. One that is too large for that can still be had without.
      if (!isUnstorable(error)) throw error;
      return send(undefined, false);
    }
  }

  /** Every page of a list. */
  async pages<Name extends OperationName>(name: Name, args?: Args<Name>, options?: Options): Promise<Result<Name>[]> {
    const pages: { next_cursor?: string }[] = [];
    do pages.push(await this.callUntyped(name, { ...args, limit: 1000, cursor: pages.at(-1)?.next_cursor }, options));
    while (pages.at(-1)?.next_cursor);
    return pages as Result<Name>[];
  }

  async *events(options: EventOptions = {}): AsyncGenerator<ProjectEvent, void, undefined> {
    // A server that has never answered is more likely a wrong URL than an outage, so that is not waited out for ever.
    const reached = this.as(undefined).call("get_changes", { limit: 1 }, { signal: options.signal });
    const start = await reached.catch((error: unknown) => {
      if (options.signal?.aborted) return undefined;
      throw error;
    });
    if (!start) return;
    for await (const event of this.follow({ ...options, since: options.since ?? start.seq })) if (event) yield event;
  }

  /** Like `events`, but it gives null each time it has connected, and waits for a server that is down. */
  follow(options: FollowOptions): AsyncGenerator<ProjectEvent | null, void, undefined> {
    return follow(this.server, `/events/${this.path}`, options);
  }
}

/** `server` reuses a connection's settings, in place of a URL and a token. */
export function connect(options: (ServerOptions | { server: Server }) & Terms): ProjectClient {
  return new ProjectClient("server" in options ? options.server : new Server(options), options);
}
