import type { McpRequestContext, Server } from "@modelcontextprotocol/server";
import { createMcpHandler } from "agents/mcp/server";
import { isRecord } from "../../protocol/text.ts";
import { SECOND } from "../../protocol/time.ts";
import { asksToWait } from "../call-project.ts";
import { projectStub } from "../env.ts";
import { isOnCloudflare } from "../hosting.ts";
import { randomHex } from "../kernel/secrets.ts";
import { type Connection, createServer, legacyCallId } from "./server.ts";
import { waitingReply } from "./waiting-reply.ts";

function factory({ authInfo, requestInfo }: McpRequestContext): Server {
  return createServer(authInfo?.extra?.connection as Connection, requestInfo?.headers.get("mcp-session-id") ?? null);
}

// Origins are checked before this, because the allowed ones are a setting and these handlers are built once.
const options = { corsOptions: false, allowedOriginHostnames: "*" } as const;
const immediateHandler = createMcpHandler(factory, options);
const waitingHandler = createMcpHandler(factory, { ...options, responseMode: "sse", keepAliveMs: 0 });

/** Keep-alives are how a self-hosted server notices a hang-up. Cloudflare signals one, and counts their CPU. */
const keepAliveMs = (request: Request): number => (isOnCloudflare(request) ? 20 * SECOND : SECOND / 2);

/** Serves both protocol eras. `body` is the request's parsed JSON. */
export async function serveMcp(request: Request, body: unknown, connection: Connection): Promise<Response> {
  const { caller } = connection;
  const { method, headers, signal } = request;
  const message = isRecord(body) ? body : {};
  const params = isRecord(message.params) ? message.params : {};

  const mcpSession = headers.get("mcp-session-id");
  if (message.method === "notifications/cancelled" && mcpSession) {
    await projectStub(caller.env, caller.project).cancel(legacyCallId(caller, mcpSession, params.requestId));
  }

  // The handler serves one fixed path.
  const forwarded = new Request(new URL("/mcp", request.url), { method, headers, signal });
  const waits = asksToWait(params.arguments);
  const response = await (waits ? waitingHandler : immediateHandler).fetch(forwarded, {
    parsedBody: body,
    authInfo: { token: "", clientId: caller.token.id, scopes: [], extra: { connection } },
  });
  // A 2025-era client echoes this, which gives it a handle without the model's help.
  if (message.method === "initialize" && response.ok) response.headers.set("mcp-session-id", `h${randomHex(16)}`);
  if (response.status === 405) response.headers.set("allow", "POST");
  const reply = waits ? waitingReply(response, keepAliveMs(request)) : response;
  return connection.brief ? reply : connection.large.fillIn(reply, waits);
}
