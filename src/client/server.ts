import type { Identity, TokenInfo } from "../protocol/admin.ts";
import { CoordError } from "../protocol/errors.ts";
import { isRecord } from "../protocol/text.ts";
import { asOutage, cannotReach, failureIn, parseJson } from "./failures.ts";
import { fetchTransport, type HttpRequest, type Transport } from "./transport.ts";

export interface ServerOptions {
  url: string;
  token: string;
  transport?: Transport | undefined;
  /** The address is known to be right, as one that `coord init` saved is. */
  isKnown?: boolean | undefined;
  /** Sees each refusal, and may give another error to throw in its place. */
  onRefusal?: ((error: CoordError) => CoordError | undefined) | undefined;
}

export interface RequestOptions {
  body?: HttpRequest["body"];
  headers?: Record<string, string>;
  /** How long the server may stay silent. */
  timeoutMs?: number | undefined;
  signal?: AbortSignal | undefined;
}

/** Also takes an MCP URL, which may name the project. */
export function parseServerUrl(given: string): { url: string; project?: string | undefined } {
  const url = URL.canParse(given) ? new URL(given) : undefined;
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password) {
    throw new CoordError(
      "unreachable",
      "The server's URL must look like https://host or http://127.0.0.1:8787, with no password in it.",
    );
  }
  const [, base = "", project] = /^(.*?)(?:\/mcp(?:\/(.*))?)?\/*$/.exec(url.pathname) ?? [];
  try {
    return { url: url.origin + base, project: project ? decodeURIComponent(project) : undefined };
  } catch {
    throw new CoordError("unreachable", "The server's URL must name its project after /mcp/ with no stray % in it.");
  }
}

/** Decodes a stream of UTF-8, whose characters may be split between chunks. */
export async function* textOf(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<string> {
  const decoder = new TextDecoder();
  for await (const chunk of chunks) yield decoder.decode(chunk, { stream: true });
}

async function readAll(chunks: AsyncIterable<Uint8Array>): Promise<string> {
  let text = "";
  for await (const part of textOf(chunks)) text += part;
  return text;
}

/**
 * A coordinator's routes, with one token. Once its address is known to be right, because it was saved or has answered,
 * every failure to reach it counts as temporary. Until then, one that looks like a wrong address is final.
 */
export class Server {
  readonly url: string;
  readonly token: string;
  readonly #transport: Transport;
  readonly #onRefusal: ServerOptions["onRefusal"];
  #isKnown: boolean;

  constructor({ url, token, transport = fetchTransport, isKnown = false, onRefusal }: ServerOptions) {
    this.url = parseServerUrl(url).url;
    this.token = String(token ?? "").trim();
    this.#transport = transport;
    this.#onRefusal = onRefusal;
    this.#isKnown = isKnown;
    if (/[^\x20-\x7e]/.test(this.token)) {
      throw new CoordError("unauthorized", "The token holds characters that no token has. Copy it again.");
    }
  }

  /** The body of a successful response. The request is sent at the first read, and ended when reading stops. */
  async *stream(
    method: string,
    path: string,
    { body, headers: extra, timeoutMs = 70_000, signal }: RequestOptions = {},
    accept = "",
  ): AsyncGenerator<Uint8Array> {
    signal?.throwIfAborted();
    const stop = new AbortController();
    const abort = (): void => stop.abort();
    signal?.addEventListener("abort", abort);
    let silence = setTimeout(abort, timeoutMs);
    async function* upload(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
      for await (const chunk of chunks) {
        clearTimeout(silence);
        silence = setTimeout(abort, timeoutMs);
        yield chunk;
      }
    }
    let finished = false;
    try {
      const headers = { ...extra, authorization: `Bearer ${this.token}`, "content-type": "application/json" };
      const sent = typeof body === "object" ? upload(body) : body;
      const response = await this.#transport({
        url: this.url + path,
        method,
        headers,
        body: sent,
        signal: stop.signal,
      });
      if (response.status !== 200 || !(response.header("content-type") ?? "").includes(accept)) {
        const failure = failureIn(this.url, response, await readAll(response.body));
        if (failure.code !== "unreachable") this.markAnswered();
        throw this.refusal(failure);
      }
      for await (const chunk of response.body) {
        // A reader that takes its time over a chunk is not a silent server.
        clearTimeout(silence);
        yield chunk;
        silence = setTimeout(abort, timeoutMs);
      }
      finished = true;
    } catch (error) {
      signal?.throwIfAborted();
      const failure =
        error instanceof CoordError ? error : cannotReach(this.url, stop.signal.aborted ? "no answer in time" : error);
      throw this.#isKnown ? asOutage(failure) : failure;
    } finally {
      clearTimeout(silence);
      signal?.removeEventListener("abort", abort);
      if (!finished) abort();
    }
  }

  async json<Answer>(method: string, path: string, body?: unknown, options: RequestOptions = {}): Promise<Answer> {
    const text = await readAll(this.stream(method, path, { body: JSON.stringify(body), ...options }, "json"));
    const answer = parseJson(text);
    if (!isRecord(answer)) throw cannotReach(this.url, "its answer was cut short, or is not a JSON object");
    this.markAnswered();
    return answer as Answer;
  }

  markAnswered(): void {
    this.#isKnown = true;
  }

  /** The error to throw for a refusal. */
  refusal(error: CoordError): CoordError {
    return this.#onRefusal?.(error) ?? error;
  }

  whoami(): Promise<Identity> {
    return this.json("GET", "/api/whoami", undefined, { timeoutMs: 10_000 });
  }

  issueToken(request: {
    name: string;
    projects: string[];
    role: string;
    expires_in_seconds?: number | undefined;
    agent?: boolean | undefined;
  }): Promise<TokenInfo & { token: string }> {
    return this.json("POST", "/admin/tokens", request);
  }
}
