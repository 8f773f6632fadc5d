// A scripted stand-in for the model behind Claude Code. A step is one reply: { tool, input }, a list of those,
// { text } to end the turn, or a function of the results so far that returns one. After the last it says "done".
import { randomUUID } from "node:crypto";
import { createServer } from "node:http";
import { close, listen } from "./loopback.ts";

const blocksOf = (content) => (typeof content === "string" ? [{ type: "text", text: content }] : (content ?? []));
const textOf = (content) =>
  blocksOf(content)
    .map((b) => b.text ?? JSON.stringify(b))
    .join("\n");

/** `subagents` maps a marker in a subagent's prompt to that subagent's own steps. */
export async function startMockModel({ steps = [], subagents = {} } = {}) {
  const requests = [];
  const results = [];
  const errors = [];
  const pending = new Map();
  const main = [...steps];
  const scripts = Object.entries(subagents).map(([marker, list]) => [marker, [...list]]);

  async function reply(body) {
    if (!body.tools?.length) return [{ type: "text", text: "ok" }]; // side request, e.g. a title
    requests.push(body);
    for (const block of body.messages.flatMap((m) => blocksOf(m.content))) {
      const call = block.type === "tool_result" && pending.get(block.tool_use_id);
      if (!call) continue;
      pending.delete(call.id);
      results.push({ ...call, text: textOf(block.content), isError: !!block.is_error, content: block.content });
    }
    const opening = textOf(body.messages[0].content);
    let step = (scripts.find(([marker]) => opening.includes(marker))?.[1] ?? main).shift();
    if (typeof step === "function") step = await step(results, body);
    return [step ?? { text: "done" }].flat().map(({ tool, input = {}, text }) => {
      if (!tool) return { type: "text", text };
      const id = `toolu_${randomUUID().replaceAll("-", "").slice(0, 24)}`;
      pending.set(id, { id, tool, input });
      return { type: "tool_use", id, name: tool, input };
    });
  }

  const server = createServer(async (req, res) => {
    const json = (status, value) =>
      res.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(value));
    try {
      const raw = Buffer.concat(await req.toArray()).toString();
      const path = req.url.split("?")[0];
      if (path === "/v1/messages/count_tokens") return json(200, { input_tokens: Math.ceil(raw.length / 4) });
      if (path !== "/v1/messages") return json(404, {});
      const body = JSON.parse(raw);
      const content = await reply(body);
      const stop_reason = content.some((b) => b.type === "tool_use") ? "tool_use" : "end_turn";
      const usage = { input_tokens: 10, output_tokens: 10 };
      const message = { id: `msg_${randomUUID()}`, type: "message", role: "assistant", model: body.model, usage };
      if (!body.stream) return json(200, { ...message, content, stop_reason });
      res.writeHead(200, { "content-type": "text/event-stream" });
      const send = (type, data) => res.write(`event: ${type}\ndata: ${JSON.stringify({ type, ...data })}\n\n`);
      send("message_start", { message: { ...message, content: [], stop_reason: null } });
      content.forEach((block, index) => {
        const [content_block, delta] =
          block.type === "text"
            ? [
                { ...block, text: "" },
                { type: "text_delta", text: block.text },
              ]
            : [
                { ...block, input: {} },
                { type: "input_json_delta", partial_json: JSON.stringify(block.input) },
              ];
        send("content_block_start", { index, content_block });
        send("content_block_delta", { index, delta });
        send("content_block_stop", { index });
      });
      send("message_delta", { delta: { stop_reason }, usage });
      send("message_stop");
      res.end();
    } catch (error) {
      errors.push(error);
      json(400, { type: "error", error: { type: "invalid_request_error", message: String(error) } });
    }
  });
  // Also the CLI's HTTPS proxy: anything bound for the outside is refused.
  server.on("connect", (_, socket) => {
    socket.on("error", () => {}).end("HTTP/1.1 403 Forbidden\r\n\r\n");
  });
  const url = await listen(server);
  return { url, requests, results, errors, close: () => close(server) };
}
