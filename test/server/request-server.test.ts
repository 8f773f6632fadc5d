import { createMcpHandler } from "@modelcontextprotocol/server";
import { expect, test } from "vitest";
import { RequestServer } from "../../src/server/mcp/request-server.ts";

/** Serves one tool call with `answer`. Once the server has closed, gives whether the call's signal was aborted. */
async function isAborted(answer, signal?) {
  const closed = Promise.withResolvers();
  let callSignal: AbortSignal;
  const handler = createMcpHandler(() => {
    const server = new RequestServer({ name: "t", version: "1" }, { capabilities: { tools: {} } });
    server.onclose = () => closed.resolve(undefined);
    server.setRequestHandler("tools/call", (_, { mcpReq }) => {
      callSignal = mcpReq.signal;
      return answer();
    });
    return server;
  });
  const _meta = {
    "io.modelcontextprotocol/protocolVersion": "2026-07-28",
    "io.modelcontextprotocol/clientInfo": { name: "t", version: "1" },
    "io.modelcontextprotocol/clientCapabilities": {},
  };
  const headers = {
    "content-type": "application/json",
    "mcp-protocol-version": "2026-07-28",
    "mcp-method": "tools/call",
    "mcp-name": "t",
  };
  const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method: "tools/call", params: { name: "t", _meta } });
  await handler.fetch(new Request("http://localhost/mcp", { method: "POST", headers, body, signal }));
  await closed.promise;
  return callSignal.aborted;
}

test("the server closes without aborting a call that it has answered", async () => {
  expect(await isAborted(() => ({ content: [] }))).toBe(false);
});

test("a call is still aborted when its client hangs up", async () => {
  const client = new AbortController();
  expect(await isAborted(() => new Promise(() => client.abort()), client.signal)).toBe(true);
});
