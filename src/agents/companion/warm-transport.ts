import { Agent } from "node:http";
import { Agent as TlsAgent } from "node:https";
import type { Duplex } from "node:stream";
import type { Transport } from "../../client/transport.ts";
import { SECOND } from "../../protocol/time.ts";
import { httpTransportWith } from "../../system/http-transport.ts";

/**
 * Keeps a connection open between hooks. workerd closes an idle one after five seconds, so while `isWanted`, another is
 * opened ahead of need. That sends no request, and so costs the server nothing. Through a proxy, a connection is only reused.
 */
export function warmTransport(url: string, isWanted: () => boolean): Transport {
  const agent: Agent = new (url.startsWith("https:") ? TlsAgent : Agent)({ keepAlive: true, maxFreeSockets: 2 });
  const open = agent.createConnection.bind(agent);
  let spare: { socket: Duplex; discard(): void } | undefined;
  let lastOptions: Parameters<typeof open>[0];

  function refill(): void {
    const hasFree = Object.values(agent.freeSockets).some((sockets) => sockets?.some((socket) => !socket.destroyed));
    if (spare || hasFree || !isWanted()) return;
    const socket = open({ ...lastOptions, signal: undefined }) as Duplex;
    const openedAt = Date.now();
    // All that a server says before it is asked anything is that it has tired of waiting.
    const discard = (): void => void socket.destroy();
    spare = { socket, discard };
    socket.on("error", discard).on("readable", discard);
    socket.once("close", () => {
      if (spare?.socket === socket) spare = undefined;
      if (Date.now() - openedAt > SECOND) setImmediate(refill);
    });
  }

  agent.createConnection = (options, callback) => {
    lastOptions = options;
    const ready = spare?.socket.destroyed ? undefined : spare;
    spare = undefined;
    if (ready) return ready.socket.off("readable", ready.discard);
    return open(options, callback)?.once("close", () => setImmediate(refill));
  };
  return httpTransportWith(agent);
}
