import type { ProjectEvent } from "../protocol/event-types.ts";
import { BEARER_SUBPROTOCOL, CLOSE, QUEUE_CHANGED, SUBPROTOCOL } from "../protocol/stream.ts";
import type { ProjectClient } from "./client.ts";

export type Connection = "connecting" | "live" | "offline";

/** Null means that events may have been missed, so everything should be read again. */
type Listener = (event: ProjectEvent | null) => void;

const PING_MS = 15_000;

/** The project's event stream, kept open. */
export class Live {
  readonly #listeners = new Set<Listener>();

  subscribe(listener: Listener): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** Connects, and goes on reconnecting until the returned function is called. */
  start({ client, path }: ProjectClient, onChange: (connection: Connection) => void): () => void {
    const url = `${location.origin.replace("http", "ws")}/events/${path}?types=*,${QUEUE_CHANGED}`;
    const encoded = btoa(client.token).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
    let hangUp = (): void => {};
    let retry: number | undefined;
    let failures = 0;

    const connect = (): void => {
      hangUp();
      const socket = new WebSocket(url, [SUBPROTOCOL, BEARER_SUBPROTOCOL + encoded]);
      let heard = true;
      const pinging = setInterval(() => {
        if (!heard) return lost();
        heard = false;
        if (socket.readyState === WebSocket.OPEN) socket.send("ping");
      }, PING_MS);
      hangUp = () => {
        clearInterval(pinging);
        clearTimeout(retry);
        socket.onclose = socket.onmessage = socket.onopen = null;
        socket.close();
      };
      socket.onopen = () => {
        failures = 0;
        onChange("live");
        this.#tell(null);
      };
      socket.onmessage = ({ data }) => {
        heard = true;
        if (data !== "pong") this.#tell(JSON.parse(data));
      };
      socket.onclose = ({ code, reason }) => {
        if (code === CLOSE.unauthorized) client.onRefused(reason);
        else if (code === CLOSE.resume) connect();
        else lost();
      };
    };
    const lost = (): void => {
      hangUp();
      onChange("offline");
      // A refused handshake gives no reason, so a plain request finds out whether the token is the cause.
      if (failures > 0) client.request("GET", "/api/whoami").catch(() => {});
      retry = window.setTimeout(connect, Math.min(300 * 2 ** failures++, 10_000));
    };

    connect();
    addEventListener("online", connect);
    addEventListener("offline", lost);
    return () => {
      removeEventListener("online", connect);
      removeEventListener("offline", lost);
      hangUp();
    };
  }

  #tell(event: ProjectEvent | null): void {
    for (const listener of this.#listeners) listener(event);
  }
}
