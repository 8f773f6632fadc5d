import WebSocket from "ws";
import { type Feed, socketFeed } from "../client/feeds.ts";
import { SECOND } from "../protocol/time.ts";
import { VERSION } from "../protocol/version.ts";
import { proxyAgentFor } from "./proxy.ts";

const OPTIONS = {
  headers: { "user-agent": `coord/${VERSION}` },
  handshakeTimeout: 10 * SECOND,
  perMessageDeflate: false,
};

/** For a process that listens all day. Node 20 has no WebSocket of its own. */
export const nodeSocketFeed: Feed = async function* (server, path, signal) {
  const agent = await proxyAgentFor(server.url, true);
  const feed = socketFeed((url, protocols) => new WebSocket(url, protocols, { ...OPTIONS, agent }), 30 * SECOND);
  yield* feed(server, path, signal);
};
