import type { CallToolResult } from "@modelcontextprotocol/server";
import { KiB } from "../../protocol/limits.ts";
import { cut } from "../../protocol/text.ts";
import { randomHex } from "../kernel/secrets.ts";

const SLICE_CHARS = 256 * KiB;
const STAND_IN = /("large-[0-9a-f]{32}"|\{"large-[0-9a-f]{32}":0\})/;

function* slicesOf(text: string): Generator<string> {
  for (let at = 0; at < text.length; ) {
    const slice = cut(text.slice(at), SLICE_CHARS);
    at += slice.length;
    yield slice;
  }
}

/**
 * The large results of one request. A result goes out twice, as text and as structured content, and the SDK would
 * hold both parsed, serialized and encoded. So it is given stand-ins, which are replaced as the response is read.
 */
export class LargeResults {
  readonly #texts = new Map<string, string>();

  /** A tool's result, from its JSON text. */
  resultOf(text: string): CallToolResult {
    if (text.length <= SLICE_CHARS) return { content: [{ type: "text", text }], structuredContent: JSON.parse(text) };
    const name = `large-${randomHex(16)}`;
    this.#texts.set(`"${name}"`, text).set(`{"${name}":0}`, text);
    return { content: [{ type: "text", text: name }], structuredContent: { [name]: 0 } };
  }

  /** An event stream and the reply to a wait begin before the result is known, so they are always passed through. */
  fillIn(response: Response, waits = false): Response {
    const streams = waits || response.headers.get("content-type")?.includes("text/event-stream");
    if (!(streams || this.#texts.size) || !response.body) return response;
    const reader = response.body.getReader();
    const pieces = this.#pieces(reader);
    const encoder = new TextEncoder();
    const body = new ReadableStream<Uint8Array>({
      async pull(controller) {
        const { done, value } = await pieces.next();
        if (done) controller.close();
        else controller.enqueue(encoder.encode(value));
      },
      cancel: (reason) => reader.cancel(reason),
    });
    const filled = new Response(body, response);
    filled.headers.delete("content-length");
    return filled;
  }

  /** Works on whole lines, since a stand-in may be split between chunks. */
  async *#pieces(reader: ReadableStreamDefaultReader<Uint8Array>): AsyncGenerator<string> {
    const decoder = new TextDecoder();
    let pending = "";
    for (let ended = false; !ended; ) {
      const { done, value } = await reader.read();
      ended = done;
      if (value) pending += decoder.decode(value, { stream: true });
      const lines = done ? pending : pending.slice(0, pending.lastIndexOf("\n") + 1);
      pending = pending.slice(lines.length);
      for (const piece of this.#texts.size ? lines.split(STAND_IN) : [lines]) if (piece) yield* this.#expand(piece);
    }
  }

  *#expand(piece: string): Generator<string> {
    const text = this.#texts.get(piece);
    this.#texts.delete(piece);
    if (text === undefined) yield piece;
    else if (piece.startsWith("{")) yield* slicesOf(text);
    else {
      yield '"';
      for (const slice of slicesOf(text)) yield JSON.stringify(slice).slice(1, -1);
      yield '"';
    }
  }
}
