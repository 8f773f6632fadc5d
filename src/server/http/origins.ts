import { createMiddleware } from "hono/factory";
import { CoordError } from "../../protocol/errors.ts";
import type { Env } from "../env.ts";
import type { App } from "./request.ts";

const LOOPBACK = ["localhost", "127.0.0.1", "[::1]"];

/** An Origin equal to the request's own host is not enough, because under DNS rebinding both are the attacker's. */
function isAllowed(origin: string, env: Env): boolean {
  const allowed = [...LOOPBACK, ...(env.COORD_ALLOWED_ORIGINS?.toLowerCase().split(/[\s,]+/) ?? [])];
  const hostname = URL.parse(origin)?.hostname;
  return Boolean(hostname && (allowed.includes(hostname) || allowed.includes(origin)));
}

/** Lets pages on allowed origins call a route and read its answers, errors included. Other origins get no CORS header. */
export const crossOrigin = createMiddleware<App>(async (c, next) => {
  const origin = c.req.header("origin");
  if (origin === undefined || c.req.header("upgrade") || !isAllowed(origin, c.env)) return next();
  if (c.req.method === "OPTIONS") {
    c.res = c.body(null, 204, {
      "access-control-allow-methods": "GET, POST, DELETE",
      // MCP clients make up header names (Mcp-Param-*), and a wildcard would not cover Authorization.
      "access-control-allow-headers": c.req.header("access-control-request-headers") ?? "authorization",
      "access-control-max-age": "7200",
    });
  } else {
    await next();
    c.header("access-control-expose-headers", "mcp-session-id, mcp-protocol-version, www-authenticate, retry-after");
  }
  c.header("access-control-allow-origin", origin);
  c.header("vary", "Origin", { append: true });
});

/** MCP requires a 403 for a foreign Origin, whatever the token. */
export const refuseForeignOrigin = createMiddleware<App>((c, next) => {
  const origin = c.req.header("origin");
  if (origin === undefined || isAllowed(origin, c.env)) return next();
  throw new CoordError("forbidden", "Pages from this Origin may not use MCP here. Add it to COORD_ALLOWED_ORIGINS.");
});
