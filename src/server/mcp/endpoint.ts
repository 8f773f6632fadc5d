import type { McpRequestContext, Server } from "@modelcontextprotocol/server";
import { createMcpHandler } from "agents/mcp/server";
import { CoordError } from "../../protocol/errors.ts";
import { isRecord } from "../../protocol/text.ts";
import { asksToWait } from "../call-project.ts";
import { type Env, projectStub } from "../env.ts";
import { randomHex } from "../kernel/secrets.ts";
import { type Connection, createServer, legacyCallId } from "./server.ts";

function factory({ authInfo, requestInfo }: McpRequestContext): Server {
  return createServer(authInfo?.extra?.connection as Connection, requestInfo?.headers.get("mcp-session-id") ?? null);
}

// Origins are checked below, because the allowed ones are a setting and these handlers are built once.
const options = { corsOptions: false, allowedOriginHostnames: "*" } as const;
const immediateHandler = createMcpHandler(factory, options);
// workerd notices that a client has hung up only when it next writes to it, so a wait streams keep-alives.
const waitingHandler = createMcpHandler(factory, { ...options, responseMode: "sse", keepAliveMs: 500 });

/** An Origin equal to the request's own host is not enough, because under DNS rebinding both are the attacker's. */
function checkOrigin(origin: string | null, env: Env): void {
  if (origin === null) return;
  const allowed = [
    "localhost",
    "127.0.0.1",
    "[::1]",
    ...(env.COORD_ALLOWED_ORIGINS?.toLowerCase().split(/[\s,]+/) ?? []),
  ];
  const hostname = URL.parse(origin)?.hostname;
  if (hostname && (allowed.includes(hostname) || allowed.includes(origin))) return;
  throw new CoordError("forbidden", "Pages from this Origin may not use MCP here. Add it to COORD_ALLOWED_ORIGINS.");
}

/** Serves both protocol eras. `body` is the request's parsed JSON. */
export async function serveMcp(request: Request, body: unknown, connection: Connection): Promise<Response> {
  const { caller } = connection;
  const { method, headers, signal } = request;
  checkOrigin(headers.get("origin"), caller.env);
  const message = isRecord(body) ? body : {};
  const params = isRecord(message.params) ? message.params : {};

  const mcpSession = headers.get("mcp-session-id");
  if (message.method === "notifications/cancelled" && mcpSession) {
    await projectStub(caller.env, caller.project).cancel(legacyCallId(caller, mcpSession, params.requestId));
  }

  // The handler serves one fixed path.
  const forwarded = new Request(new URL("/mcp", request.url), { method, headers, signal });
  const response = await (asksToWait(params.arguments) ? waitingHandler : immediateHandler).fetch(forwarded, {
    parsedBody: body,
    authInfo: { token: "", clientId: caller.token.id, scopes: [], extra: { connection } },
  });
  // A 2025-era client echoes this, which gives it a handle without the model's help.
  if (message.method === "initialize" && response.ok) response.headers.set("mcp-session-id", `h${randomHex(16)}`);
  return connection.brief ? response : connection.large.fillIn(response);
}
