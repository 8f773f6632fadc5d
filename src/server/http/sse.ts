import type { ProjectEvent } from "../../protocol/event-types.ts";
import { CLOSE, QUEUE_CHANGED } from "../../protocol/stream.ts";
import { SECOND } from "../../protocol/time.ts";

interface Pace {
  keepAliveMs: number;
  /** How many writes one socket is relayed for. */
  writes: number;
  /** How long an event waits for others to share its write. */
  gatherMs: number;
}

const UNMETERED: Pace = { keepAliveMs: 15 * SECOND, writes: Infinity, gatherMs: 0 };
/** Each write wakes the Worker, and a Free one has 10 ms of CPU for the whole response. */
const METERED: Pace = { keepAliveMs: 25 * SECOND, writes: 5, gatherMs: 50 };
const STALL = 30 * SECOND;

const encoder = new TextEncoder();

type Write = (text: string) => Promise<void>;

/** Writes what a socket brings until it closes, and gives the close code; or none, if the writes ran out first. */
async function relay(
  socket: WebSocket,
  write: Write,
  { keepAliveMs, writes, gatherMs }: Pace,
  onSeq: (seq: number) => void,
): Promise<number | undefined> {
  let pending = "";
  let code: number | undefined;
  let wake = (): void => {};
  const end = (event: { code?: number; type: string }): void => {
    // An error event can follow the close.
    code ??= event.code ?? 1006;
    wake();
  };
  socket.addEventListener("message", ({ data }) => {
    const { seq, type } = JSON.parse(data as string) as ProjectEvent;
    if (type !== QUEUE_CHANGED) onSeq(seq);
    pending += `id: ${seq}\ndata: ${data}\n\n`;
    wake();
  });
  socket.addEventListener("close", end);
  socket.addEventListener("error", end);
  socket.accept();
  try {
    // Pending events are still written after the socket closes, unless the token was revoked or has expired.
    for (let left = writes; code === undefined ? left > 0 : pending && code !== CLOSE.unauthorized; left--) {
      if (!pending) {
        let timer: ReturnType<typeof setTimeout> | undefined;
        await new Promise<void>((resolve) => {
          wake = resolve;
          timer = setTimeout(resolve, keepAliveMs);
        });
        clearTimeout(timer);
      }
      if (pending && gatherMs) await scheduler.wait(gatherMs);
      const text = pending || ": keep-alive\n\n";
      pending = "";
      await write(text);
    }
    return code;
  } finally {
    if (code === undefined) socket.close(1000);
  }
}

/**
 * Serves SSE from the Worker, fed by a hibernating socket, so that an idle listener does not keep the object awake.
 * The next socket is opened only once the reader has taken all that the last one brought, which bounds memory.
 */
export function serveSse(
  first: WebSocket,
  opening: string,
  reconnect: (since: number) => Promise<WebSocket>,
): Response {
  return eventStream(opening, async (write) => {
    let cursor = 0;
    const onSeq = (seq: number): void => {
      cursor = seq;
    };
    let socket = first;
    while ((await relay(socket, write, UNMETERED, onSeq)) === CLOSE.resume) socket = await reconnect(cursor);
  });
}

/** Serves SSE that ends before the request's CPU is spent. `revision` is the project's when the socket was opened. */
export function serveMeteredSse(socket: WebSocket, opening: string, revision: number): Response {
  return eventStream(`retry: 250\n${opening}`, async (write) => {
    let isIdle = true;
    const code = await relay(socket, write, METERED, () => {
      isIdle = false;
    });
    // Moves the cursor past what the filter left out, or each reconnection would read all of that again.
    if (code === undefined && isIdle) await write(`id: ${revision}\n\n`);
  });
}

function eventStream(opening: string, pump: (write: Write) => Promise<void>): Response {
  const { readable, writable } = new IdentityTransformStream();
  const writer = writable.getWriter();

  async function write(text: string): Promise<void> {
    let timer: ReturnType<typeof setTimeout> | undefined;
    const stalled = new Promise<never>((_, reject) => {
      timer = setTimeout(reject, STALL, new Error("The reader stalled."));
    });
    await Promise.race([writer.write(encoder.encode(text)), stalled]).finally(() => clearTimeout(timer));
  }

  writer.write(encoder.encode(opening)).catch(() => {});
  // A reader that hangs up or stalls ends the stream; it resumes with Last-Event-ID.
  pump(write)
    .then(() => writer.close())
    .catch(() => writer.abort().catch(() => {}));
  return new Response(readable, {
    headers: {
      "content-type": "text/event-stream",
      "cache-control": "no-store, no-transform",
      "x-accel-buffering": "no",
    },
  });
}
