import { Hono } from "hono";
import { CoordError } from "../../protocol/errors.ts";
import type { Token } from "../kernel/access.ts";
import { parseResults } from "../mcp/brief.ts";
import { serveMcp } from "../mcp/endpoint.ts";
import { LargeResults } from "../mcp/large-results.ts";
import { parseToolsets } from "../mcp/tools.ts";
import { callerOf } from "./caller.ts";
import { type App, readJson, tokenOf } from "./request.ts";

function defaultProject({ projects: [first, ...others] }: Token): string {
  return first !== undefined && others.length === 0 && !first.includes("*") ? first : "default";
}

/** A body that is not JSON goes on as none, for the SDK to answer in JSON-RPC's terms. */
function unlessMalformed(error: unknown): undefined {
  if (!(error instanceof CoordError && error.code === "invalid_argument")) throw error;
}

export const mcp = new Hono<App>().on(["POST", "GET", "DELETE"], ["/mcp", "/mcp/", "/mcp/:project{.+}"], async (c) => {
  const token = await tokenOf(c);
  const project = c.req.param("project") || c.req.header("x-coord-project") || defaultProject(token);
  const caller = callerOf(c, token, project);
  const toolsets = parseToolsets(c.req.query("toolsets"));
  const brief = parseResults(c.req.query("results"));
  const body = c.req.method === "POST" ? await readJson(c).catch(unlessMalformed) : undefined;
  return serveMcp(c.req.raw, body, { caller, toolsets, brief, large: new LargeResults() });
});
