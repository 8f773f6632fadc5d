import type { IncomingMessage } from "node:http";
import type { Readable } from "node:stream";
import type { Identity, TokenInfo } from "../protocol/admin.ts";
import { codeOf, Failure, messageOf } from "../system/failure.ts";

export interface RequestOptions {
  body?: string | Readable | undefined;
  headers?: Record<string, string>;
  /** How long the server may stay silent. */
  timeoutMs?: number;
  signal?: AbortSignal | undefined;
}

async function readAll(response: IncomingMessage): Promise<string> {
  let text = "";
  for await (const chunk of response.setEncoding("utf8")) text += chunk;
  return text;
}

/** A coordinator, over HTTP. This uses node:http because loading fetch would double the run time of a hook. */
export class Server {
  readonly url: string;
  readonly token: string;
  readonly #aboutToken: string | undefined;

  /** `aboutToken` is added to a refusal of the token. */
  constructor(url: string, token: string, aboutToken?: string) {
    this.#aboutToken = aboutToken;
    this.url = url;
    this.token = token;
  }

  /** The response of a request that succeeded, unread. */
  async open(
    method: string,
    path: string,
    { body, headers, timeoutMs = 70_000, signal }: RequestOptions = {},
  ): Promise<IncomingMessage> {
    const { request } = this.url.startsWith("https:") ? await import("node:https") : await import("node:http");
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      const sent = { authorization: `Bearer ${this.token}`, "content-type": "application/json", ...headers };
      const outgoing = request(this.url + path, { method, headers: sent, timeout: timeoutMs, signal }, resolve);
      outgoing.on("error", reject).on("timeout", () => outgoing.destroy(new Error("no answer in time")));
      if (typeof body === "object") body.on("error", (error) => outgoing.destroy(error)).pipe(outgoing);
      else outgoing.end(body);
    }).catch((error: unknown) => this.#unreachable(error));
    if (response.statusCode === 200) return response;

    const { error } = await this.#parse<{ error?: { code?: string; message?: string } }>(response);
    if (!error?.code || !error.message) throw this.#notACoordinator(response);
    const { code, message, ...details } = error;
    const blamesToken = this.#aboutToken && (code === "unauthorized" || code === "forbidden") && /token/.test(message);
    throw new Failure(blamesToken ? `${message} ${this.#aboutToken}` : message, code, details);
  }

  async json<Result>(method: string, path: string, body?: unknown, options: RequestOptions = {}): Promise<Result> {
    return this.#parse(await this.open(method, path, { body: JSON.stringify(body), ...options }));
  }

  whoami(): Promise<Identity> {
    return this.json("GET", "/api/whoami", undefined, { timeoutMs: 10_000 });
  }

  issueToken(request: {
    name: string;
    projects: string[];
    role: string;
    expires_in_seconds?: number | undefined;
  }): Promise<TokenInfo & { token: string }> {
    return this.json("POST", "/admin/tokens", request);
  }

  async #parse<Result>(response: IncomingMessage): Promise<Result> {
    const text = await readAll(response).catch((error: unknown) => this.#unreachable(error));
    try {
      return JSON.parse(text) ?? {};
    } catch {
      throw this.#notACoordinator(response);
    }
  }

  #unreachable(error: unknown): never {
    if (error instanceof Failure) throw error;
    const cause = codeOf(error) ?? messageOf(error);
    throw new Failure(
      `Cannot reach ${this.url} (${cause}). Check the URL, and that the server is running.`,
      "unreachable",
    );
  }

  #notACoordinator({ statusCode }: IncomingMessage): Failure {
    return new Failure(
      `${this.url} answered HTTP ${statusCode}, but not as a Session Coordinator. Check the URL.`,
      "unreachable",
    );
  }
}
