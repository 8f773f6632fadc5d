import { Hono } from "hono";
import { CoordError } from "../../protocol/errors.ts";
import { defaultProject, projectName } from "../../protocol/project-name.ts";
import { parseResults } from "../mcp/brief.ts";
import { serveMcp } from "../mcp/endpoint.ts";
import { LargeResults } from "../mcp/large-results.ts";
import { parseToolsets } from "../mcp/tools.ts";
import { authenticate, bearerOf, OAUTH_SECRET } from "./auth.ts";
import { callerOf } from "./caller.ts";
import { authenticateGrant } from "./oauth/credentials.ts";
import { type App, readJson } from "./request.ts";

/** A body that is not JSON goes on as none, for the SDK to answer in JSON-RPC's terms. */
function unlessMalformed(error: unknown): undefined {
  if (!(error instanceof CoordError && error.code === "invalid_argument")) throw error;
}

export const mcp = new Hono<App>().on(["POST", "GET", "DELETE"], ["/mcp", "/mcp/", "/mcp/:project{.+}"], async (c) => {
  const project = c.req.param("project") || c.req.header("x-coord-project") || undefined;
  const secret = bearerOf(c.req.raw);
  const token = await (secret && OAUTH_SECRET.test(secret)
    ? authenticateGrant(c.env, secret, new URL(c.req.url).origin, project && projectName(project))
    : authenticate(c.env, secret));
  const caller = callerOf(c, token, project ?? defaultProject(token));
  const toolsets = parseToolsets(c.req.query("toolsets"));
  const brief = parseResults(c.req.query("results"));
  const body = c.req.method === "POST" ? await readJson(c).catch(unlessMalformed) : undefined;
  return serveMcp(c.req.raw, body, { caller, toolsets, brief, large: new LargeResults() });
});
