// `hook.cjs mcp`: relays MCP from stdio to the project's URL, so that an agent's settings need hold no token.
import { setTimeout as sleep } from "node:timers/promises";
import { readRepoConfig } from "../../checkout/state/config.ts";
import { cannotReach, failureIn, parseJson } from "../../client/failures.ts";
import type { HttpResponse } from "../../client/transport.ts";
import { isRecord } from "../../protocol/text.ts";
import { Failure, messageOf } from "../../system/failure.ts";
import { httpTransport } from "../../system/http-transport.ts";
import { mcpUrl } from "../settings/mcp-entry.ts";

type Message = Record<string, unknown>;

const PARSE_ERROR = -32700;
const INVALID_REQUEST = -32600;
const INTERNAL_ERROR = -32603;

/** How long calls may still take once the agent has closed its side. */
const DRAIN_MS = 2000;

const fieldsOf = (value: unknown): Message => (isRecord(value) ? value : {});

const print = (message: Message): void => void process.stdout.write(`${JSON.stringify(message)}\n`);

const printError = (id: unknown, code: number, message: string): void =>
  print({ jsonrpc: "2.0", id, error: { code, message } });

const headerValue = (text: string): string =>
  /^(?!=\?base64\?)[!-~]+$/.test(text) ? text : `=?base64?${Buffer.from(text).toString("base64")}?=`;

/** From 2026-07-28 on, each request names its version, and HTTP headers repeat parts of it. */
function mirroredHeaders(message: Message): Record<string, string> | undefined {
  const { _meta, name, uri, taskId } = fieldsOf(message.params);
  const version = fieldsOf(_meta)["io.modelcontextprotocol/protocolVersion"];
  if (typeof version !== "string") return undefined;
  const target = name ?? uri ?? taskId;
  return {
    "mcp-protocol-version": version,
    "mcp-method": String(message.method),
    ...(typeof target === "string" && { "mcp-name": headerValue(target) }),
  };
}

/** The whole body, or the data of each event as it arrives. */
async function* textsIn(response: HttpResponse): AsyncGenerator<string> {
  const isStream = response.header("content-type")?.startsWith("text/event-stream");
  const decoder = new TextDecoder();
  let rest = "";
  for await (const chunk of response.body) {
    rest += decoder.decode(chunk, { stream: true });
    if (!isStream) continue;
    const events = rest.split(/\r?\n\r?\n/);
    rest = events.pop() ?? "";
    for (const event of events) {
      const data = event.split(/\r?\n/).flatMap((line) => (line.startsWith("data:") ? line.slice(5) : []));
      if (data.length) yield data.join("\n");
    }
  }
  if (!isStream) yield rest;
}

class Bridge {
  readonly #stateDir: string;
  readonly #calls = new Map<unknown, { controller: AbortController; isModern: boolean }>();
  /** What a 2025-era `initialize` settled, which every later request repeats. */
  readonly #session: Record<string, string> = {};

  constructor(stateDir: string) {
    this.#stateDir = stateDir;
  }

  async relay(message: unknown): Promise<void> {
    if (message === undefined) return printError(null, PARSE_ERROR, "This line is not JSON.");
    if (!isRecord(message)) return printError(null, INVALID_REQUEST, "Send one JSON-RPC object on each line.");
    if (message.method === "notifications/cancelled") {
      const call = this.#calls.get(fieldsOf(message.params).requestId);
      call?.controller.abort();
      // Hanging up is how the newer protocol cancels. The older one also wants to be told.
      if (!call || call.isModern) return;
    }
    const isRequest = "method" in message && "id" in message;
    const controller = new AbortController();
    if (isRequest) this.#calls.set(message.id, { controller, isModern: mirroredHeaders(message) !== undefined });
    try {
      await this.#post(message, isRequest, controller.signal);
    } catch (error) {
      if (isRequest && !controller.signal.aborted) printError(message.id, INTERNAL_ERROR, messageOf(error));
    } finally {
      if (isRequest) this.#calls.delete(message.id);
    }
  }

  async #post(message: Message, isRequest: boolean, signal: AbortSignal): Promise<void> {
    // Read each time, so that a new token or URL needs no restart of the agent.
    const config = readRepoConfig(this.#stateDir);
    if (!config) throw new Failure("This repository is not connected to a coordinator. Run coord init.");
    const headers = {
      authorization: `Bearer ${config.token}`,
      accept: "application/json, text/event-stream",
      "content-type": "application/json",
      ...(mirroredHeaders(message) ?? this.#session),
    };
    let refusal: Error | undefined;
    try {
      const body = JSON.stringify(message);
      const response = await httpTransport({ url: mcpUrl(config), method: "POST", headers, body, signal });
      for await (const text of textsIn(response)) {
        if (!isRequest) continue;
        const reply = fieldsOf(parseJson(text));
        if (reply.jsonrpc !== "2.0") refusal = failureIn(config.url, response, text);
        else if ("method" in reply) print(reply);
        else {
          if (message.method === "initialize") this.#remember(response, reply);
          // A refusal may come before the server has read the id.
          return print({ ...reply, id: message.id });
        }
      }
    } catch (error) {
      throw cannotReach(config.url, error);
    }
    if (isRequest) throw refusal ?? cannotReach(config.url, new Error("it hung up before it answered"));
  }

  #remember(response: HttpResponse, reply: Message): void {
    const id = response.header("mcp-session-id");
    const version = fieldsOf(reply.result).protocolVersion;
    if (id) this.#session["mcp-session-id"] = id;
    if (typeof version === "string") this.#session["mcp-protocol-version"] = version;
  }
}

/** Returns when the agent closes its side. */
export async function runMcpBridge(stateDir: string): Promise<void> {
  const bridge = new Bridge(stateDir);
  const pending = new Set<Promise<void>>();
  process.stdout.on("error", () => process.exit(0));
  let rest = "";
  // Not readline, which also ends a line at U+2028, and JSON may hold that.
  for await (const chunk of process.stdin.setEncoding("utf8")) {
    const lines = (rest + chunk).split("\n");
    rest = lines.pop() ?? "";
    for (const line of lines.filter((text) => text.trim())) {
      const relayed: Promise<void> = bridge.relay(parseJson(line)).then(() => void pending.delete(relayed));
      pending.add(relayed);
    }
  }
  await Promise.race([Promise.all(pending), sleep(DRAIN_MS)]);
  await new Promise((flushed) => process.stdout.write("", flushed));
}
