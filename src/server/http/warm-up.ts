import { isJSONRPCRequest, isJSONRPCResultResponse } from "@modelcontextprotocol/server";
import { TOOLSETS } from "../kernel/operation.ts";
import { listTools } from "../mcp/tools.ts";
import { app } from "./app.ts";
import { openApi } from "./openapi.ts";

/** Builds what is otherwise built on first use. Cloudflare gives start-up 1 s of CPU, and a Free request only 10 ms. */
export function warmUp(): void {
  isJSONRPCRequest({ jsonrpc: "2.0", id: 0, method: "tools/list", params: { _meta: {} } });
  isJSONRPCResultResponse({ jsonrpc: "2.0", id: 0, result: {} });
  listTools("admin", TOOLSETS);
  openApi();
  app.router.match("POST", "/mcp");
}
