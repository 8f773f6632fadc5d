// What the listeners of Slack, Discord and Feishu share: a JSON API that gives an address, and frames from there.
import { text } from "node:stream/consumers";
import WebSocket from "ws";
import { isRecord } from "../protocol/text.ts";
import { SECOND } from "../protocol/time.ts";
import { httpTransport } from "../system/http-transport.ts";
import { proxyAgentFor } from "../system/proxy.ts";
import { WorkQueue } from "../system/waiting.ts";
import { type Link, ListenError } from "./listener.ts";

const TIMEOUT = 10 * SECOND;
/** Far above the largest frame that either service sends to a bot like this. */
const MAX_FRAME = 8 * 1024 * 1024;

function parsed(json: string): object | undefined {
  try {
    const value: unknown = JSON.parse(json);
    return isRecord(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

export async function requestJson<Body>(
  link: Link,
  method: string,
  url: string,
  headers: Record<string, string>,
  body?: unknown,
): Promise<{ status: number; body: Partial<Body>; retryAfterMs: number | undefined }> {
  link.signal.throwIfAborted();
  const timeout = new AbortController();
  const abort = (): void => timeout.abort();
  const timer = setTimeout(abort, TIMEOUT);
  link.signal.addEventListener("abort", abort);
  try {
    const response = await httpTransport({
      url,
      method,
      headers: { "content-type": "application/json; charset=utf-8", ...headers },
      body: JSON.stringify(body),
      signal: timeout.signal,
    });
    const retryAfterMs = Number(response.header("retry-after")) * SECOND || undefined;
    return { status: response.status, body: parsed(await text(response.body)) ?? {}, retryAfterMs };
  } catch (error) {
    const why = timeout.signal.aborted ? "no answer within 10 s" : (error as Error).message;
    throw new ListenError(`${new URL(url).host} could not be reached: ${why}`);
  } finally {
    clearTimeout(timer);
    link.signal.removeEventListener("abort", abort);
  }
}

export interface JsonSocket {
  /** A buffer is sent as it is, and anything else as JSON. */
  send(frame: object): void;
  /** Drops the connection without a goodbye, which a dead one could not take and which would end a Discord session. */
  drop(): void;
  /** Runs after the work that was given before it. If it fails, later work is skipped and the connection is dropped. */
  inOrder(work: () => Promise<unknown>): void;
  /** Runs `beat` until the connection ends, and drops the connection if `answered` was not called since the last one. */
  keepAlive(everyMs: number, beat: () => void): void;
  answered(): void;
  /** The service has to answer with a pong, which counts as `answered`. */
  ping(): void;
}

interface SocketOptions<Frame> {
  /** Reads a frame that is not JSON. It gives undefined for one that is to be passed over. */
  read?(bytes: Buffer): Frame | undefined;
  /** For a service that sends no greeting. */
  onOpen?(socket: JsonSocket): void;
}

/** Holds one connection. Resolves with its close code once it has ended and its work is done. */
export async function holdSocket<Frame>(
  link: Link,
  url: string,
  onFrame: (frame: Frame, socket: JsonSocket) => void,
  { read = (bytes) => parsed(String(bytes)) as Frame | undefined, onOpen }: SocketOptions<Frame> = {},
): Promise<number> {
  // Credentials go over this connection, so it is in the clear only where the API itself was set to be.
  if (!url.startsWith("wss://") && !(url.startsWith("ws://") && link.settings.api_url?.startsWith("http://")))
    throw new ListenError("The service gave no secure address to connect to.");
  const agent = await proxyAgentFor(url.replace(/^ws/, "http"), true);
  link.signal.throwIfAborted();
  const wire = new WebSocket(url, { agent, perMessageDeflate: false, maxPayload: MAX_FRAME });
  const drop = (): void => wire.terminate();
  const isOpen = (): boolean => wire.readyState === WebSocket.OPEN;
  let failure: unknown;
  const work = new WorkQueue();
  let isAnswered = true;
  const fail = (error: unknown): void => {
    failure ??= error;
    drop();
  };
  // Until `keepAlive` takes over, this gives up on a service that never greets.
  let timer = setTimeout(() => fail(new ListenError(`${new URL(url).host} did not answer within 10 s`)), TIMEOUT);
  const socket: JsonSocket = {
    send: (frame) => void (isOpen() && wire.send(Buffer.isBuffer(frame) ? frame : JSON.stringify(frame))),
    ping: () => void (isOpen() && wire.ping()),
    drop,
    inOrder(next) {
      void work.run(async () => failure ?? Promise.resolve().then(next).catch(fail));
    },
    answered() {
      isAnswered = true;
    },
    keepAlive(everyMs, beat) {
      const tick = (): void => {
        if (isAnswered) beat();
        else drop();
        isAnswered = false;
        timer = setTimeout(tick, everyMs);
      };
      clearTimeout(timer);
      // Discord asks for the first beat at a random moment, so that its clients do not beat together.
      timer = setTimeout(tick, everyMs * Math.random());
    },
  };
  wire.on("open", () => onOpen?.(socket));
  wire.on("pong", socket.answered);
  wire.on("error", (error) => fail(new ListenError(`The connection to ${new URL(url).host} failed: ${error.message}`)));
  wire.on("message", (data) => {
    try {
      const frame = read(data as Buffer);
      if (frame) onFrame(frame, socket);
    } catch (error) {
      fail(error);
    }
  });
  link.signal.addEventListener("abort", drop);
  const code = await new Promise<number>((resolve) => wire.on("close", resolve));
  clearTimeout(timer);
  link.signal.removeEventListener("abort", drop);
  await work.run(() => {});
  if (failure) throw failure;
  return code;
}
