// The usual recipe: an McpServer that registers 30 tools, schemas and all, on every request.
import { env } from "cloudflare:workers";
import { McpServer } from "@modelcontextprotocol/server";
import { createMcpHandler } from "agents/mcp/server";
import { z } from "zod";

export { Counter } from "./counter.ts";

function createServer() {
  const server = new McpServer({ name: "recipe", version: "1" });
  for (let n = 0; n < 30; n++) {
    const inputSchema = z.object({
      scope: z.string(),
      key: z.string(),
      amount: z.number().optional(),
      handle: z.string().optional(),
    });
    server.registerTool(
      n ? `tool_${n}` : "increment",
      { description: "Add to a number.", inputSchema },
      async ({ key }) => {
        const result = { new_value: await env.COUNTER.getByName("one").increment(key) };
        return { content: [{ type: "text", text: JSON.stringify(result) }], structuredContent: result };
      },
    );
  }
  return server;
}

const handler = createMcpHandler(createServer);

export default { fetch: (request, env, ctx) => handler(request, env, ctx) };
