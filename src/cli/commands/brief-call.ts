import { randomUUID } from "node:crypto";
import type { CallToolResult } from "@modelcontextprotocol/sdk/types.js";
import type { ProjectClient } from "../../client/connect.ts";
import { isTemporary, withRetries } from "../../client/retry.ts";
import { textOf } from "../../client/server.ts";
import { CoordError } from "../../protocol/errors.ts";

const RETRIES = 6;

/** Calls a mail tool for a model. It goes over MCP, since results over REST are never brief. */
export function callBriefly(project: ProjectClient, name: string, args: object = {}): Promise<CallToolResult> {
  const once = name === "send_message" && { request_id: randomUUID() };
  const params = { name, arguments: { ...once, ...args, handle: project.handle } };
  const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method: "tools/call", params });
  const headers = { accept: "application/json, text/event-stream" };
  const path = `/mcp/${project.path}?results=brief&toolsets=messages`;

  return withRetries(RETRIES, undefined, async () => {
    let text = "";
    for await (const part of textOf(project.server.stream("POST", path, { body, headers }))) text += part;
    const message = /^(?:data: )?(\{[^\n]*)/m.exec(text)?.[1];
    if (!message) throw new CoordError("unavailable", "The server's answer was cut short. Call again.");
    const { result, error } = JSON.parse(message);
    if (!result) throw new CoordError("invalid_argument", String(error?.message));
    const failure = result.isError && CoordError.from(JSON.parse(result.content[0].text).error);
    if (isTemporary(failure)) throw failure;
    return { content: result.content, isError: result.isError };
  });
}
