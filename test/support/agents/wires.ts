// The model APIs that the mock model speaks. Each tells a turn from a side request, finds the results of tool calls
// and a conversation's opening prompt in a request, and sends a reply.
import { randomUUID } from "node:crypto";

const textOf = (value) => {
  if (Array.isArray(value)) return value.map(textOf).join("\n");
  return typeof value === "string" ? value : (value?.text ?? JSON.stringify(value) ?? "");
};

export const json = (res, value, status = 200) =>
  res.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(value));

function stream(res, items) {
  const frame = (item) =>
    `${item.type ? `event: ${item.type}\n` : ""}data: ${typeof item === "string" ? item : JSON.stringify(item)}\n\n`;
  res.writeHead(200, { "content-type": "text/event-stream" }).end(items.map(frame).join(""));
}

/** Anthropic's Messages, for Claude Code. */
export const messagesWire = {
  path: /^\/v1\/messages$/,
  isTurn: (body) => body.tools?.length > 0,
  opening: (body) => textOf(body.messages[0].content),
  outputs: (body) =>
    body.messages
      .flatMap((message) => message.content)
      .filter((block) => block.type === "tool_result")
      .map(({ tool_use_id, content, is_error }) => ({
        id: tool_use_id,
        text: textOf(content),
        isError: !!is_error,
        content,
      })),
  send(res, parts, body) {
    const content = parts.map(({ id, tool, input, text }) =>
      tool ? { type: "tool_use", id, name: tool, input } : { type: "text", text },
    );
    const stop_reason = parts.some((part) => part.tool) ? "tool_use" : "end_turn";
    const usage = { input_tokens: 10, output_tokens: 10 };
    const message = { id: `msg_${randomUUID()}`, type: "message", role: "assistant", model: body.model, usage };
    if (!body.stream) return json(res, { ...message, content, stop_reason });
    const blocks = content.flatMap((block, index) => {
      const [empty, delta] =
        block.type === "text"
          ? [{ text: "" }, { type: "text_delta", text: block.text }]
          : [{ input: {} }, { type: "input_json_delta", partial_json: JSON.stringify(block.input) }];
      return [
        { type: "content_block_start", index, content_block: { ...block, ...empty } },
        { type: "content_block_delta", index, delta },
        { type: "content_block_stop", index },
      ];
    });
    stream(res, [
      { type: "message_start", message: { ...message, content: [], stop_reason: null } },
      ...blocks,
      { type: "message_delta", delta: { stop_reason }, usage },
      { type: "message_stop" },
    ]);
  },
};

/** OpenAI's Responses, for Codex. */
export const responsesWire = {
  path: /\/responses$/,
  // The request for a title has tools too. Only it asks for a formatted answer.
  isTurn: (body) => !body.text?.format,
  opening: (body) => JSON.stringify(body.input.filter((item) => item.role === "user" || item.type === "agent_message")),
  outputs: (body) =>
    body.input
      .filter((item) => item.type?.endsWith("_output"))
      .map((item) => ({ id: item.call_id, text: textOf(item.output) })),
  send(res, parts) {
    const items = parts.map(({ id: call_id, tool: name, namespace, input, text }) => {
      if (!name) return { type: "message", role: "assistant", content: [{ type: "output_text", text }] };
      if (typeof input === "string") return { type: "custom_tool_call", call_id, name, input };
      return { type: "function_call", call_id, namespace, name, arguments: JSON.stringify(input) };
    });
    const id = `resp_${randomUUID()}`;
    stream(res, [
      { type: "response.created", response: { id } },
      ...items.map((item) => ({ type: "response.output_item.done", item })),
      {
        type: "response.completed",
        response: { id, usage: { input_tokens: 10, output_tokens: 10, total_tokens: 20 } },
      },
    ]);
  },
};

/** OpenAI's Chat Completions, for Copilot CLI and OpenCode. */
export const chatWire = {
  path: /\/chat\/completions$/,
  isTurn: (body) => body.tools?.length > 0,
  opening: (body) => textOf(body.messages.find((message) => message.role === "user")?.content),
  outputs: (body) =>
    body.messages
      .filter(({ role }) => role === "tool")
      .map((message) => ({ id: message.tool_call_id, text: textOf(message.content) })),
  send(res, parts, body) {
    const calls = parts
      .filter((part) => part.tool)
      .map(({ id, tool: name, input }, index) =>
        typeof input === "string"
          ? { index, id, type: "custom", custom: { name, input } }
          : { index, id, type: "function", function: { name, arguments: JSON.stringify(input) } },
      );
    const content = parts.map((part) => part.text ?? "").join("");
    const message = { role: "assistant", content, tool_calls: calls.length ? calls : undefined };
    const finish_reason = calls.length ? "tool_calls" : "stop";
    const head = { id: `chatcmpl-${randomUUID()}`, created: 0, model: body.model };
    const usage = { prompt_tokens: 10, completion_tokens: 10, total_tokens: 20 };
    if (!body.stream)
      return json(res, { ...head, object: "chat.completion", choices: [{ index: 0, message, finish_reason }], usage });
    const chunk = (choice) => ({ ...head, object: "chat.completion.chunk", choices: [{ index: 0, ...choice }] });
    stream(res, [
      chunk({ delta: message, finish_reason: null }),
      { ...chunk({ delta: {}, finish_reason }), usage },
      "[DONE]",
    ]);
  },
};

/** Google's generateContent, for Gemini CLI. */
export const geminiWire = {
  path: /:(streamGenerateContent|generateContent)/,
  isTurn: (body) => body.tools?.some((tool) => tool.functionDeclarations?.length),
  opening: (body) => JSON.stringify(body.contents.slice(0, 2).filter(({ role }) => role === "user")),
  outputs: (body) =>
    body.contents
      .flatMap((content) => content.parts)
      .flatMap((part) => part.functionResponse ?? [])
      .map(({ id, response }) => ({
        id: /call_\w{8}$/.exec(id)?.[0],
        text: textOf(response.output ?? response.error ?? response),
      })),
  send(res, reply, _body, path) {
    const parts = reply.map(({ id, tool, input, text }) =>
      tool ? { functionCall: { id, name: tool, args: input } } : { text },
    );
    const response = {
      candidates: [{ content: { role: "model", parts }, finishReason: "STOP" }],
      usageMetadata: { promptTokenCount: 10, candidatesTokenCount: 10, totalTokenCount: 20 },
    };
    return path.includes("stream") ? stream(res, [response]) : json(res, response);
  },
};
