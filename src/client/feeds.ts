// The two ways to read /events. Each is one connection; follow.ts reconnects.
import { CoordError } from "../protocol/errors.ts";
import type { ProjectEvent } from "../protocol/event-types.ts";
import { BEARER_SUBPROTOCOL, CLOSE, SUBPROTOCOL } from "../protocol/stream.ts";
import { isRecord } from "../protocol/text.ts";
import { SECOND } from "../protocol/time.ts";
import { cannotReach, parseJson } from "./failures.ts";
import { type Server, textOf } from "./server.ts";

/**
 * `start` says that the connection is open, with the cursor that it starts from if the server told that.
 * `passed` moves the cursor over events that the filter left out.
 */
type FeedItem = ProjectEvent | { start: number | undefined } | { passed: number };

export type Feed = (server: Server, path: string, signal: AbortSignal | undefined) => AsyncIterable<FeedItem>;

/** The server sends a keep-alive at least every 25 s, so this much silence means that the connection is dead. */
const SILENCE = 40 * SECOND;

/** Undefined for what only something between here and the server can have sent. */
function eventIn(text: string): ProjectEvent | undefined {
  const event = parseJson(text);
  return isRecord(event) && typeof event.seq === "number" ? (event as unknown as ProjectEvent) : undefined;
}

export const sseFeed: Feed = async function* (server, path, signal) {
  let rest = "";
  for await (const text of textOf(server.stream("GET", path, { timeoutMs: SILENCE, signal }, "event-stream"))) {
    const frames = (rest + text).split("\n\n");
    rest = frames.pop() ?? "";
    for (const frame of frames) {
      const field = (name: string): string | undefined =>
        frame
          .split("\n")
          .find((line) => line.startsWith(`${name}: `))
          ?.slice(name.length + 2);
      const [id, data] = [field("id"), field("data")];
      const event = data && eventIn(data);
      if (event) yield event;
      else if (data) throw cannotReach(server.url, "the event stream was garbled");
      else if (field("") === "connected") yield { start: id === undefined ? undefined : Number(id) };
      else if (id) yield { passed: Number(id) };
    }
  }
};

/** As much of a WebSocket as is used here. */
export interface Socket {
  addEventListener(type: "open" | "error", listener: () => void): void;
  addEventListener(type: "message", listener: (event: { data: unknown }) => void): void;
  addEventListener(type: "close", listener: (event: { code: number; reason: string }) => void): void;
  send(text: string): void;
  close(): void;
}

/** Unlike SSE, an idle WebSocket keeps nothing running on the server, and its pings are answered without waking it. */
export const socketFeed = (open: (url: string, protocols: string[]) => Socket, pingMs: number): Feed =>
  async function* (server, path, signal) {
    const encoded = btoa(server.token).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
    const socket = open(server.url.replace("http", "ws") + path, [SUBPROTOCOL, BEARER_SUBPROTOCOL + encoded]);
    const items: FeedItem[] = [];
    let [opened, heard] = [false, true];
    let ending: { code: number; reason: string } | undefined;
    let wake = (): void => {};
    const end = (how: { code: number; reason: string }): void => {
      ending ??= how;
      wake();
    };
    const drop = (): void => end({ code: 1006, reason: "" });
    socket.addEventListener("open", () => {
      opened = true;
      items.push({ start: undefined });
      wake();
    });
    socket.addEventListener("message", ({ data }) => {
      heard = true;
      if (data === "pong" || ending) return;
      const event = eventIn(String(data));
      if (event) items.push(event);
      else drop();
      wake();
    });
    socket.addEventListener("close", end);
    socket.addEventListener("error", drop);
    signal?.addEventListener("abort", drop);
    const pinging = setInterval(() => {
      if (!heard) drop();
      else if (opened && !ending) socket.send("ping");
      heard = false;
    }, pingMs);
    try {
      while (items.length || !ending) {
        if (items.length) yield* items.splice(0);
        else {
          await new Promise<void>((resolve) => {
            wake = resolve;
          });
        }
      }
    } finally {
      clearInterval(pinging);
      signal?.removeEventListener("abort", drop);
      socket.close();
    }
    if (ending.code === CLOSE.resume || signal?.aborted) return;
    if (ending.code === CLOSE.unauthorized) throw server.refusal(new CoordError("unauthorized", ending.reason));
    // A refused handshake gives no reason, so a plain request finds out whether the token is the cause.
    if (!opened) await server.whoami();
    throw cannotReach(server.url, "the event stream was closed");
  };
