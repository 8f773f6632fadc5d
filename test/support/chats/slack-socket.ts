import { randomUUID } from "node:crypto";
import { jsonSockets } from "./sockets.ts";

/** Socket Mode: an address is good once, and an envelope is sent again until it is acknowledged. */
export async function socketMode(violations) {
  const tickets = new Set();
  const waiting = new Map();
  const sent = new Set();
  const state = { others: 0, connections: 0, enabled: true };
  const sockets = await jsonSockets((connection, url) => {
    if (!tickets.delete(url)) violations.push("a Socket Mode address was used twice");
    state.connections++;
    if (!state.enabled) connection.tell({ type: "disconnect", reason: "link_disabled" });
    else {
      connection.tell({ type: "hello", num_connections: sockets.open().length + state.others });
      for (const { envelope } of waiting.values()) connection.tell({ ...envelope, retry_attempt: 1 });
    }
    return ({ envelope_id, payload }) => {
      if (!sent.has(envelope_id)) violations.push("an unknown envelope was acknowledged");
      const { envelope, resolve } = waiting.get(envelope_id) ?? {};
      if (payload && envelope?.accepts_response_payload === false) violations.push("a payload was not accepted");
      waiting.delete(envelope_id);
      resolve?.({ body: payload ?? {} });
    };
  });
  return Object.assign(state, {
    open: sockets.open,
    close: sockets.close,
    newUrl() {
      const path = `/link/?ticket=${randomUUID()}`;
      tickets.add(path);
      return sockets.url + path;
    },
    /** Resolves once it has been acknowledged. */
    send: (type, payload, accepts_response_payload = false) =>
      new Promise((resolve) => {
        const envelope = { envelope_id: randomUUID(), type, payload, accepts_response_payload };
        sent.add(envelope.envelope_id);
        waiting.set(envelope.envelope_id, { envelope, resolve });
        sockets.open().at(-1)?.tell(envelope);
      }),
  });
}
