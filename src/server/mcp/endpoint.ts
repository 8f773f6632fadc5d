import {
  createMcpHandler,
  isLegacyRequest,
  type McpRequestContext,
  PROTOCOL_VERSION_META_KEY,
  type Server,
  WebStandardStreamableHTTPServerTransport,
} from "@modelcontextprotocol/server";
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

const immediateHandler = createMcpHandler(factory);
const waitingHandler = createMcpHandler(factory, { responseMode: "sse", keepAliveMs: 0 });

/** The SDK's handler answers the 2025 revisions with an event stream, which costs far more than its transport's JSON. */
async function answerInJson(request: Request, parsedBody: unknown, connection: Connection): Promise<Response> {
  const server = createServer(connection, request.headers.get("mcp-session-id"));
  const transport = new WebStandardStreamableHTTPServerTransport({ enableJsonResponse: true });
  await server.connect(transport);
  // Neither holds a timer or a stream, so there is nothing to close.
  return transport.handleRequest(request, { parsedBody });
}

/** Looking for the 2026 envelope first spares those requests from being classified twice. */
async function isFrom2025(request: Request, body: unknown, meta: unknown): Promise<boolean> {
  return !(isRecord(meta) && PROTOCOL_VERSION_META_KEY in meta) && isLegacyRequest(request, body);
}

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

  const waits = asksToWait(params.arguments);
  // Without a parsed body the SDK reads the request's own, which is used up.
  const forwarded = body === undefined ? new Request(request.url, { method, headers, signal }) : request;
  const response =
    !waits && isRecord(body) && (await isFrom2025(request, body, params._meta))
      ? await answerInJson(request, body, connection)
      : await (waits ? waitingHandler : immediateHandler).fetch(forwarded, {
          parsedBody: body,
          authInfo: { token: "", clientId: caller.token.id, scopes: [], extra: { connection } },
        });
  // A 2025-era client echoes this, which gives it a handle without the model's help.
  if (message.method === "initialize" && response.ok) response.headers.set("mcp-session-id", `h${randomHex(16)}`);
  if (response.status === 405) response.headers.set("allow", "POST");
  const reply = waits ? waitingReply(response, keepAliveMs(request)) : response;
  return connection.brief ? reply : connection.large.fillIn(reply, waits);
}
