import { createServer } from "node:http";
import { WebSocketServer } from "ws";
import { close, listen } from "../loopback.ts";

/** A loopback WebSocket server that speaks JSON. `greet(connection, url)` gives the handler of that connection's frames. */
export async function jsonSockets(greet) {
  const http = createServer();
  const server = new WebSocketServer({ server: http });
  server.on("connection", (wire, request) => {
    const connection = Object.assign(wire, { tell: (frame) => wire.send(JSON.stringify(frame)) });
    const onFrame = greet(connection, request.url);
    wire.on("message", (data) => onFrame(JSON.parse(String(data))));
    wire.on("error", () => {});
  });
  return {
    url: (await listen(http)).replace("http", "ws"),
    open: () => [...server.clients].filter((wire) => wire.readyState === wire.OPEN),
    close() {
      for (const wire of server.clients) wire.terminate();
      return close(http);
    },
  };
}
