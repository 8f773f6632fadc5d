import type { ProjectEvent } from "../../protocol/event-types.ts";
import { CLOSE, QUEUE_CHANGED } from "../../protocol/stream.ts";
import { SECOND } from "../../protocol/time.ts";

const KEEP_ALIVE = 15 * SECOND;
const STALL = 30 * SECOND;

const encoder = new TextEncoder();

/** Writes what a socket brings until it closes, and gives the close code. */
async function relay(
  socket: WebSocket,
  write: (text: string) => Promise<void>,
  onSeq: (seq: number) => void,
): Promise<number> {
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
    while (code === undefined || (pending && code !== CLOSE.unauthorized)) {
      if (!pending) {
        let timer: ReturnType<typeof setTimeout> | undefined;
        await new Promise<void>((resolve) => {
          wake = resolve;
          timer = setTimeout(resolve, KEEP_ALIVE);
        });
        clearTimeout(timer);
      }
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
  const { readable, writable } = new IdentityTransformStream();
  const writer = writable.getWriter();

  async function write(text: string): Promise<void> {
    let timer: ReturnType<typeof setTimeout> | undefined;
    const stalled = new Promise<never>((_, reject) => {
      timer = setTimeout(reject, STALL, new Error("The reader stalled."));
    });
    await Promise.race([writer.write(encoder.encode(text)), stalled]).finally(() => clearTimeout(timer));
  }

  async function pump(): Promise<void> {
    let cursor = 0;
    const onSeq = (seq: number): void => {
      cursor = seq;
    };
    writer.write(encoder.encode(opening)).catch(() => {});
    for (let socket = first; (await relay(socket, write, onSeq)) === CLOSE.resume; ) socket = await reconnect(cursor);
    await writer.close();
  }

  // A reader that hangs up or stalls ends the stream; it resumes with Last-Event-ID.
  pump().catch(() => writer.abort().catch(() => {}));
  return new Response(readable, {
    headers: {
      "content-type": "text/event-stream",
      "cache-control": "no-store, no-transform",
      "x-accel-buffering": "no",
    },
  });
}
