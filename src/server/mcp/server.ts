import { type CallToolResult, ProtocolError, ProtocolErrorCode, type Server } from "@modelcontextprotocol/server";
import { withoutClientDetails } from "../../protocol/advice.ts";
import { CoordError } from "../../protocol/errors.ts";
import { MINUTE } from "../../protocol/time.ts";
import { VERSION } from "../../protocol/version.ts";
import { asksToWait, type Caller, callProject } from "../call-project.ts";
import type { Toolset } from "../kernel/operation.ts";
import { errorBody } from "../kernel/outcome.ts";
import { sha256 } from "../kernel/secrets.ts";
import { findOperation } from "../project/catalog.ts";
import { fitJson, fitPrompt, fittingFor, partCursorOf, readPartOf, withCursor } from "./brief.ts";
import { INSTRUCTIONS } from "./instructions.ts";
import type { LargeResults } from "./large-results.ts";
import { getPrompt, PROMPTS } from "./prompts.ts";
import { RequestServer } from "./request-server.ts";
import { RESOURCE_TEMPLATES, RESOURCES, readResource } from "./resources.ts";
import { listTools } from "./tools.ts";

/** What one HTTP request tells the server about its sender. */
export interface Connection {
  caller: Caller;
  toolsets: readonly Toolset[];
  /** Whether the URL has `?results=brief`. */
  brief: boolean;
  large: LargeResults;
}

const INFO = { name: "coord", title: "Session Coordinator", version: VERSION };
const listHint = { ttlMs: 5 * MINUTE, cacheScope: "private" } as const;
const OPTIONS = {
  capabilities: { tools: {}, resources: {}, prompts: {} },
  instructions: INSTRUCTIONS,
  cacheHints: {
    "tools/list": listHint,
    "prompts/list": listHint,
    "resources/list": listHint,
    "resources/templates/list": listHint,
  },
};

/** A 2025-era client cancels from a second request, which can name the call only by session and request id. */
export const legacyCallId = ({ token }: Caller, mcpSession: string, requestId: unknown): string =>
  sha256(JSON.stringify([token.id, mcpSession, requestId]));

async function callTool(
  { caller, toolsets, brief, large }: Connection,
  name: string,
  args: unknown,
  options: Parameters<typeof callProject>[3],
): Promise<CallToolResult> {
  try {
    if (findOperation(name).toolset === null) {
      throw new CoordError("forbidden", `${name} is not a tool. A person can run it with: coord call ${name}`);
    }
    if (!brief) return large.resultOf(await callProject(caller, name, args, options));
    const operation = findOperation(name);
    const cursor = partCursorOf(operation, args);
    const text = cursor
      ? await readPartOf(caller, cursor)
      : await callProject(caller, name, args, { ...options, brief: fittingFor(caller, toolsets, operation, args) });
    return { content: [{ type: "text", text }] };
  } catch (error) {
    return {
      content: [{ type: "text", text: JSON.stringify({ error: withoutClientDetails(errorBody(error)) }) }],
      isError: true,
    };
  }
}

function asProtocolError(error: unknown): never {
  if (error instanceof ProtocolError) throw error;
  const body = errorBody(error);
  const code = body.code === "unavailable" ? ProtocolErrorCode.InternalError : ProtocolErrorCode.InvalidParams;
  throw new ProtocolError(code, body.message, withoutClientDetails(body));
}

/** MCP makes an unknown tool an error of the protocol, not a result. */
function requireOperation(name: string): void {
  try {
    findOperation(name);
  } catch (error) {
    asProtocolError(error);
  }
}

/** Every list fits one page, so no cursor was ever given out. */
function onePage<List>(list: () => List): (request: { params?: { cursor?: string } }) => List {
  return ({ params }) => {
    if (!params?.cursor) return list();
    throw new ProtocolError(ProtocolErrorCode.InvalidParams, "Invalid cursor. This list has one page: send no cursor.");
  };
}

/** The SDK wants a new server for each request, so this does no work beyond attaching handlers. */
export function createServer(connection: Connection, mcpSession: string | null): Server {
  const { caller, toolsets, brief } = connection;
  const server = new RequestServer(INFO, OPTIONS);
  server.setRequestHandler("tools/call", ({ params: { name, arguments: args = {} } }, { mcpReq }) => {
    const callId = mcpSession && asksToWait(args) ? legacyCallId(caller, mcpSession, mcpReq.id) : undefined;
    requireOperation(name);
    return callTool(connection, name, args, { signal: mcpReq.signal, callId });
  });
  server.setRequestHandler(
    "tools/list",
    onePage(() => {
      const tools = listTools(caller.token.role, toolsets);
      return { tools: brief ? tools.map(withCursor) : tools };
    }),
  );
  server.setRequestHandler(
    "resources/list",
    onePage(() => ({ resources: RESOURCES })),
  );
  server.setRequestHandler(
    "resources/templates/list",
    onePage(() => ({ resourceTemplates: RESOURCE_TEMPLATES })),
  );
  server.setRequestHandler("resources/read", ({ params }) =>
    readResource(caller, params.uri, (text) => (brief ? fitJson(caller, toolsets, text) : text)).catch(asProtocolError),
  );
  server.setRequestHandler(
    "prompts/list",
    onePage(() => ({ prompts: PROMPTS })),
  );
  server.setRequestHandler("prompts/get", ({ params }) =>
    getPrompt(caller, params.name, params.arguments?.handle, (lines) =>
      brief ? fitPrompt(caller, toolsets, lines) : lines,
    ).catch(asProtocolError),
  );
  return server;
}
