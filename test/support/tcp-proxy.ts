import { once } from "node:events";
import { connect, createServer } from "node:net";

/**
 * A loopback TCP proxy that records the first line of each HTTP request. With `roundTripMs` it also stands for a server
 * that far away: bytes take half of it each way, and a new connection takes one more round trip.
 */
export async function startTcpProxy(target, roundTripMs = 0) {
  const requests = [];
  const sent = [];
  const sockets = new Set();
  let silenced = new Set();
  const proxy = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ port: Number(new URL(target).port), host: "127.0.0.1", noDelay: true });
    const readyAt = performance.now() + roundTripMs;
    for (const [from, to] of [
      [client, upstream],
      [upstream, client],
    ]) {
      let queue = Promise.resolve();
      const later = (step) => {
        if (silenced.has(from)) return;
        const due = Math.max(performance.now(), readyAt) + roundTripMs / 2;
        queue = queue
          .then(() => roundTripMs && new Promise((done) => setTimeout(done, due - performance.now())))
          .then(step);
      };
      sockets.add(from);
      from.on("data", (chunk) => later(() => to.write(chunk))).on("error", () => {});
      from.on("close", () => later(() => sockets.delete(from) && to.end()));
    }
    client.on("data", (chunk) => {
      sent.push(chunk);
      requests.push(...(chunk.toString("latin1").match(/^(GET|POST) \/\S*/) ?? []).slice(0, 1));
    });
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  function close() {
    proxy.close();
    for (const socket of sockets) socket.destroy();
  }
  return {
    url: `http://127.0.0.1:${proxy.address().port}`,
    requests,
    sent: () => Buffer.concat(sent).toString(),
    /** The connections that are open now carry nothing more, not even their end, as after a laptop's sleep. */
    silence() {
      silenced = new Set(sockets);
    },
    close,
  };
}
