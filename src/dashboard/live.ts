import type { ProjectClient } from "../client/connect.ts";
import { socketFeed } from "../client/feeds.ts";
import type { ProjectEvent } from "../protocol/event-types.ts";
import { QUEUE_CHANGED } from "../protocol/stream.ts";

export type Connection = "connecting" | "live" | "offline";

/** Null means that events may have been missed, so everything should be read again. */
type Listener = (event: ProjectEvent | null) => void;

export const feed = socketFeed((url, protocols) => new WebSocket(url, protocols), 15_000);

/** The project's event stream, kept open. */
export class Live {
  readonly #listeners = new Set<Listener>();

  subscribe(listener: Listener): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** Connects, and goes on reconnecting until the returned function is called. */
  start(api: ProjectClient, onChange: (connection: Connection) => void): () => void {
    let current: AbortController | undefined;
    const onDown = (): void => onChange("offline");

    const follow = async (signal: AbortSignal): Promise<void> => {
      for await (const event of api.follow({ types: ["*", QUEUE_CHANGED], feed, signal, onDown })) {
        if (!event) onChange("live");
        for (const listener of this.#listeners) listener(event);
      }
    };
    const restart = (): void => {
      current?.abort();
      current = new AbortController();
      follow(current.signal).catch(onDown);
    };
    // The browser knows of a lost network long before the socket does.
    const offline = (): void => {
      onDown();
      restart();
    };

    restart();
    addEventListener("online", restart);
    addEventListener("offline", offline);
    return () => {
      removeEventListener("online", restart);
      removeEventListener("offline", offline);
      current?.abort();
    };
  }
}
