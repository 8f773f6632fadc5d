import { Hono } from "hono";
import { CoordError, HTTP_STATUS } from "../../protocol/errors.ts";
import { LISTEN_PATH } from "../../protocol/listening.ts";
import { VERSION } from "../../protocol/version.ts";
import { errorBody } from "../kernel/outcome.ts";
import { admin } from "./admin.ts";
import { requireConfigured } from "./auth.ts";
import { authors } from "./authors.ts";
import { dashboard } from "./dashboard.ts";
import { events } from "./events.ts";
import { integrations, links } from "./integrations.ts";
import { invitations } from "./invitations.ts";
import { listen } from "./listen.ts";
import { mcp } from "./mcp.ts";
import { oauthPages } from "./oauth/authorize.ts";
import { oauthEndpoints } from "./oauth/endpoints.ts";
import { grants } from "./oauth/grants.ts";
import { challenge } from "./oauth/resource.ts";
import { openApi } from "./openapi.ts";
import { crossOrigin, refuseForeignOrigin } from "./origins.ts";
import { type App, discardBody, type HttpContext } from "./request.ts";
import { rest } from "./rest.ts";
import { signIn } from "./sign-in.ts";

/** Every failure becomes a response here. */
async function respond(failure: unknown, c: HttpContext): Promise<Response> {
  await discardBody(c.req.raw);
  const error = errorBody(failure);
  const headers = new Headers();
  if (error.code === "unauthorized") headers.set("www-authenticate", challenge(c.req.raw));
  if (error.code === "rate_limited") headers.set("retry-after", String(error.retry_after));
  return Response.json({ error }, { status: HTTP_STATUS[error.code], headers });
}

export const app = new Hono<App>()
  .use("/mcp/*", refuseForeignOrigin, crossOrigin)
  .use("/api/*", crossOrigin)
  .use("/events/*", crossOrigin)
  .route("/", mcp)
  .route("/api/authors", authors)
  .route("/api/links", links)
  .route("/api", rest)
  .route("/events", events)
  .route("/admin", admin)
  .route("/", invitations)
  .route("/sign-in", signIn)
  .route("/", integrations)
  .route(LISTEN_PATH, listen)
  .route("/", dashboard)
  .get("/healthz", (c) => {
    requireConfigured(c.env);
    return c.json({ status: "ok", name: "session-coordinator", version: VERSION });
  })
  .get("/openapi.json", (c) => c.json(openApi()))
  .route("/admin/grants", grants)
  .route("/", oauthEndpoints)
  .route("/", oauthPages)
  .notFound((c) =>
    respond(new CoordError("not_found", "No such route. GET /openapi.json lists the routes and their methods."), c),
  )
  .onError(respond);
