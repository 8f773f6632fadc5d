import { once } from "node:events";
import { connect, createServer } from "node:net";
import { onTestFinished } from "vitest";

const http = (status, headers, body, length = body.length) =>
  `HTTP/1.1 ${status} X\r\n${headers}\r\ncontent-length: ${length}\r\nconnection: close\r\n\r\n${body}`;
const page = (status) => http(status, "content-type: text/html", "<title>Sign in to the Wi-Fi</title>");
const JSON_TYPE = "content-type: application/json";

/** What a network may answer in place of the server. */
export const DETOURS = {
  "a page": page(200),
  "a redirect": http(302, "location: /portal", ""),
  "a 403 page": page(403),
  "a 500 page": page(500),
  "a 511 page": page(511),
  "a gateway's JSON": http(502, JSON_TYPE, '{"error":{"code":"BadGateway","message":"No upstream"}}'),
  "a body that is cut off": http(200, JSON_TYPE, '{"new_v', 100),
  "a garbled stream": http(200, "content-type: text/event-stream", "data: <html>\n\n"),
  "a hang-up": "",
};

/** A loopback network in front of `target`. While it is blocked, open connections are cut and new ones get a detour. */
export async function startNetwork(target) {
  const sockets = new Set();
  let detour: string | undefined;
  const track = (socket) => {
    sockets.add(socket);
    return socket.on("error", () => {}).on("close", () => sockets.delete(socket));
  };
  const server = createServer((client) =>
    track(client).once("data", (first) => {
      if (detour !== undefined) {
        network.turnedAway++;
        return void client.end(detour);
      }
      const upstream = track(connect(Number(new URL(target).port), "127.0.0.1"));
      upstream.write(first);
      client.pipe(upstream).pipe(client);
    }),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  const cut = () => {
    for (const socket of sockets) socket.destroy();
  };
  onTestFinished(() => {
    server.close();
    cut();
  });
  const network = {
    url: `http://127.0.0.1:${server.address().port}`,
    turnedAway: 0,
    block(answer = DETOURS["a page"]) {
      detour = answer;
      network.turnedAway = 0;
      cut();
    },
    unblock() {
      detour = undefined;
    },
  };
  return network;
}
