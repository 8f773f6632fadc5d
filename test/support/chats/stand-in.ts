import { createServer } from "node:http";
import { close, listen } from "../loopback.ts";

/**
 * What the stand-ins share: a loopback API, the messages that it has accepted, and faults on demand.
 * `answer` gives [status, body, headers]. A request that breaks a documented rule is also listed in `violations`.
 */
export async function standIn(answer) {
  const state = { messages: [], violations: [], faults: [], attempts: [], hung: 0 };
  const server = createServer(async (request, response) => {
    const text = Buffer.concat(await request.toArray()).toString();
    const fault = state.faults.shift();
    state.attempts.push(Date.now());
    if (fault === "hang") return state.hung++;
    const [status, body, headers] =
      fault ??
      (await answer({
        method: request.method,
        path: request.url,
        headers: request.headers,
        body: JSON.parse(text || "{}"),
      }));
    response.writeHead(status, { "content-type": "application/json", ...headers }).end(JSON.stringify(body));
  });
  const url = await listen(server);

  let last: Parameters<typeof fetch>;
  async function send(...request) {
    last = request;
    const response = await fetch(...request);
    return { status: response.status, body: await response.json() };
  }
  return Object.assign(state, { url, send, repeat: () => send(...last), close: () => close(server) });
}
