import { once } from "node:events";

/** Listens on a free loopback port and gives the URL. */
export async function listen(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  return `http://127.0.0.1:${server.address().port}`;
}

export function close(server) {
  const closed = once(server.close(), "close");
  server.closeAllConnections();
  return closed;
}
