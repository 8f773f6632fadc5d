import type { ProjectEvent } from "./event-types.ts";

// What the server and its clients agree on about /events.

/** WebSocket close codes. After any other close, reconnect with `since`. */
export const CLOSE = {
  /** The token was revoked or has expired. Do not reconnect. */
  unauthorized: 4001,
  /** The connection has carried its share of bytes. Reconnect at once. */
  resume: 4008,
} as const;

export const SUBPROTOCOL = "coord";
/** Followed by the token in base64url. A browser cannot set a WebSocket's headers, but can offer subprotocols. */
export const BEARER_SUBPROTOCOL = "bearer.";

/** Sent first when events after the cursor are no longer kept. Its `seq` is where the stream goes on from. */
export const TRUNCATED = "stream.truncated";

/** Says that someone joined or left the queue for claims. It is not in the log, and is sent only if named in `types`. */
export const QUEUE_CHANGED = "stream.queue_changed";

/**
 * Names the sessions for which the events that follow mean mail, a notice or their end. It is not in the log, and is
 * sent only if named in `types`. An older server never sends it.
 */
export const CONCERNS = "stream.concerns";

/** The data of that event. With no `sessions`, any may be concerned, as at the start of each connection. */
export type Concerns = { sessions?: string[] };

/** Whether an event may mean new mail for a session. A long list of recipients is cut short, so that counts too. */
export function isMailFor(name: string, { type, data }: Pick<ProjectEvent, "type" | "data">): boolean {
  if (type !== "message.sent" && type !== "message.passed_on") return false;
  const named = data.recipients as string[];
  return named.includes(name) || (data.count as number) > named.length;
}
