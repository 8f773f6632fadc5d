// A scripted stand-in for the model behind a coding agent. A step is one reply: { tool, input }, a list of those,
// { text } to end the turn, or a function of the results so far that returns one. After the last it says "done".
import { randomUUID } from "node:crypto";
import { createServer } from "node:http";
import { json, messagesWire } from "./agents/wires.ts";
import { close, listen } from "./loopback.ts";

/**
 * `subagents` maps a marker in a subagent's prompt to that subagent's own steps.
 * `translate` turns each part of a step into a call of the agent's own tools.
 */
export async function startMockModel({
  steps = [],
  subagents = {},
  wire = messagesWire,
  translate = (part) => part,
} = {}) {
  const requests = [];
  const results = [];
  const errors = [];
  const pending = new Map();
  const main = [...steps];
  const scripts = Object.entries(subagents).map(([marker, list]) => [marker, [...list]]);

  async function reply(body) {
    requests.push(body);
    for (const { id, ...output } of wire.outputs(body)) {
      if (pending.has(id)) results.push({ ...pending.get(id), ...output });
      pending.delete(id);
    }
    let step = (scripts.find(([marker]) => wire.opening(body).includes(marker))?.[1] ?? main).shift();
    if (typeof step === "function") step = await step(results, body);
    return [step ?? { text: "done" }].flat().map((given) => {
      const part = translate(given);
      if (!part.tool) return part;
      const call = { id: `call_${randomUUID().slice(0, 8)}`, input: {}, label: given.label, ...part };
      pending.set(call.id, call);
      return call;
    });
  }

  const server = createServer(async (req, res) => {
    if (!req.url.startsWith("/")) return json(res, {}, 403);
    try {
      const raw = Buffer.concat(await req.toArray()).toString();
      const path = req.url.split("?")[0];
      if (path === "/v1/messages/count_tokens") return json(res, { input_tokens: Math.ceil(raw.length / 4) });
      if (req.method !== "POST" || !wire.path.test(path)) return json(res, {}, 404);
      const body = JSON.parse(raw);
      // A side request, such as one for a title, uses up no step.
      wire.send(res, wire.isTurn(body) ? await reply(body) : [{ text: "ok" }], body, path);
    } catch (error) {
      errors.push(error);
      json(res, { type: "error", error: { type: "invalid_request_error", message: String(error) } }, 400);
    }
  });
  // It is also the agent's proxy: anything bound for the outside is refused.
  server.on("connect", (_, socket) => {
    socket.on("error", () => {}).end("HTTP/1.1 403 Forbidden\r\n\r\n");
  });
  const url = await listen(server);
  return { url, requests, results, errors, close: () => close(server) };
}
