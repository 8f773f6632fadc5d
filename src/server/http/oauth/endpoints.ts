import { Hono } from "hono";
import { cors } from "hono/cors";
import { createMiddleware } from "hono/factory";
import { CoordError, HTTP_STATUS } from "../../../protocol/errors.ts";
import { grantKeys } from "../../directory/caches.ts";
import { directoryStub } from "../../directory/directory.ts";
import { ENDPOINTS } from "../../directory/oauth/provider.ts";
import { errorBody } from "../../kernel/outcome.ts";
import { NO_TOKEN, requireConfigured } from "../auth.ts";
import { type App, discardBody, type HttpContext, readBytes } from "../request.ts";
import { register } from "./clients.ts";
import { grantNamedBy } from "./credentials.ts";
import { offersOAuth, parseResource, RESOURCE_METADATA } from "./resource.ts";
import { StrangerLimit } from "./stranger-limit.ts";

const SERVER_METADATA = "/.well-known/oauth-authorization-server";

const registrations = new StrangerLimit("registrations", 120);

const refusal = (error: string, error_description: string, status = 400, headers = {}): Response =>
  Response.json({ error, error_description }, { status, headers: { "cache-control": "no-store", ...headers } });

export const requireOAuth = createMiddleware<App>((c, next) => {
  requireConfigured(c.env);
  if (offersOAuth(new URL(c.req.url))) return next();
  // A client with no token tries registration even without discovery, and shows its user this.
  throw new CoordError("not_found", `OAuth needs HTTPS or a loopback address. ${NO_TOKEN}`);
});

/** The body of a request that anyone may send. */
export const readPublicBody = async (c: HttpContext): Promise<string> =>
  new TextDecoder().decode(await readBytes(c, 16 * 1024));

async function exchange(c: HttpContext): Promise<Response> {
  const form = await readPublicBody(c);
  if (!c.req.header("content-type")?.toLowerCase().startsWith("application/x-www-form-urlencoded"))
    return refusal("invalid_request", "Send the parameters as application/x-www-form-urlencoded.");
  const fields = new URLSearchParams(form);
  const type = fields.get("grant_type");
  if (type && type !== "authorization_code" && type !== "refresh_token")
    return refusal("unsupported_grant_type", "Use authorization_code or refresh_token.");
  // A request with no grant type is a revocation (RFC 7009).
  const field = type === "authorization_code" ? "code" : type || "token";
  const secret = fields.get(field);
  if (!secret) return refusal("invalid_request", `The parameter ${type ? field : "grant_type"} is missing.`);

  const id = await grantNamedBy(c.env, secret);
  const request = { form, authorization: c.req.header("authorization") };
  const answer = id && (await directoryStub(c.env).exchangeGrant(id, request));
  if (!id || !answer)
    return type ? refusal("invalid_grant", "The grant is unknown, expired or revoked. Sign in again.") : c.body(null);
  // Tokens may have been made or revoked, and this isolate need not wait to learn of it.
  await grantKeys.reload(c.env).catch(console.error);
  return new Response(answer.body, answer);
}

/** The routes that OAuth clients call. They use no cookie, so any page may call them too. */
export const oauthEndpoints = new Hono<App>();
for (const path of [`${RESOURCE_METADATA}/*`, SERVER_METADATA, ENDPOINTS.register, ENDPOINTS.token])
  oauthEndpoints.use(path, cors({ exposeHeaders: ["retry-after", "www-authenticate"] }), requireOAuth);

oauthEndpoints
  .get(`${RESOURCE_METADATA}/*`, (c) => {
    const { origin, pathname, search } = new URL(c.req.url);
    const path = pathname.slice(RESOURCE_METADATA.length) || "/mcp";
    return c.json({
      resource: parseResource(origin + path + search, origin).resource,
      authorization_servers: [origin],
      bearer_methods_supported: ["header"],
      resource_name: "Session Coordinator",
    });
  })

  .get(SERVER_METADATA, (c) => {
    const { origin } = new URL(c.req.url);
    const methods = ["none", "client_secret_basic", "client_secret_post"];
    return c.json({
      issuer: origin,
      authorization_endpoint: origin + ENDPOINTS.authorize,
      token_endpoint: origin + ENDPOINTS.token,
      revocation_endpoint: origin + ENDPOINTS.token,
      registration_endpoint: origin + ENDPOINTS.register,
      response_types_supported: ["code"],
      response_modes_supported: ["query"],
      grant_types_supported: ["authorization_code", "refresh_token"],
      token_endpoint_auth_methods_supported: methods,
      revocation_endpoint_auth_methods_supported: methods,
      code_challenge_methods_supported: ["S256"],
      authorization_response_iss_parameter_supported: true,
      client_id_metadata_document_supported: true,
    });
  })

  .post(ENDPOINTS.register, async (c) => {
    registrations.count(c.req.raw);
    return register(new Request(c.req.url, { method: "POST", body: await readPublicBody(c) }));
  })

  .post(ENDPOINTS.token, exchange)

  .onError(async (failure, c) => {
    await discardBody(c.req.raw);
    const { code, message, retry_after } = errorBody(failure);
    const error = code === "rate_limited" || code === "unavailable" ? "temporarily_unavailable" : "invalid_request";
    return refusal(error, message, HTTP_STATUS[code], retry_after ? { "retry-after": String(retry_after) } : {});
  });
