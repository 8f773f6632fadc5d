import { createServer, request } from "node:http";
import { onTestFinished } from "vitest";
import { close, listen } from "./loopback.ts";

/**
 * A loopback proxy to `target` that records each request. `intercept(call, response)` may answer by itself and return
 * true, or return "lose reply" to pass the request on and then drop the connection.
 */
export async function startProxy(target, intercept = (_call, _response) => undefined) {
  const calls = [];
  const proxy = createServer(async (incoming, response) => {
    const text = Buffer.concat(await incoming.toArray()).toString();
    const call = { path: incoming.url, name: incoming.url.split("/").at(-1), text, args: JSON.parse(text || "{}") };
    calls.push(call);
    const verdict = intercept(call, response);
    if (verdict && verdict !== "lose reply") return;
    const { method, headers } = incoming;
    const outgoing = request(target + incoming.url, { method, headers }, (answer) => {
      if (verdict) return response.destroy();
      response.writeHead(answer.statusCode, answer.headers);
      answer.on("error", () => response.destroy()).pipe(response);
    });
    response.on("close", () => outgoing.destroy());
    outgoing.on("error", () => response.destroy()).end(text);
  });
  const url = await listen(proxy);
  onTestFinished(() => close(proxy));
  return { url, calls };
}
