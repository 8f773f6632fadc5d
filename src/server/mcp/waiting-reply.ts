const encoder = new TextEncoder();

/**
 * Turns the SDK's event stream for a waiting call into one JSON body, led by a blank line every `keepAliveMs`.
 *
 * The blank lines are there because workerd notices that a client has hung up only when it next writes to it. The body is
 * JSON because SDK clients fail a call at once when such a body breaks off, as it does when the server is killed,
 * whereas after a broken event stream they wait for their own time-out.
 */
export function waitingReply(events: Response, keepAliveMs: number): Response {
  if (!events.body || !events.headers.get("content-type")?.includes("text/event-stream")) return events;
  const reader = events.body.getReader();
  let timer: ReturnType<typeof setInterval> | undefined;

  async function answer(): Promise<string> {
    const decoder = new TextDecoder();
    let text = "";
    for (let read = await reader.read(); !read.done; read = await reader.read()) {
      text += decoder.decode(read.value, { stream: true });
    }
    // The result is the last event, and JSON text holds no line break.
    return text.slice(text.lastIndexOf("\ndata: ") + "\ndata: ".length).trimEnd();
  }

  const body = new ReadableStream<Uint8Array>({
    start(controller) {
      timer = setInterval(() => controller.enqueue(encoder.encode("\n")), keepAliveMs);
      answer()
        .finally(() => clearInterval(timer))
        .then((json) => {
          controller.enqueue(encoder.encode(json));
          controller.close();
        })
        .catch((error: unknown) => controller.error(error));
    },
    // Cancelling the SDK's stream aborts the call's signal.
    cancel(reason) {
      clearInterval(timer);
      return reader.cancel(reason);
    },
  });
  return new Response(body, {
    headers: {
      "content-type": "application/json",
      "cache-control": "no-store, no-transform",
      "x-accel-buffering": "no",
    },
  });
}
