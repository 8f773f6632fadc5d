import { Hono } from "hono";
import { CoordError, HTTP_STATUS } from "../../../protocol/errors.ts";
import { directoryStub } from "../../directory/directory.ts";
import type { Consent } from "../../directory/oauth/grants.ts";
import { ENDPOINTS, library, onlyClient, providerFor } from "../../directory/oauth/provider.ts";
import { errorBody, unwrap } from "../../kernel/outcome.ts";
import { type App, discardBody, type HttpContext } from "../request.ts";
import { documentedClient } from "./client-document.ts";
import { registeredClient } from "./clients.ts";
import { forgetPerson, identify, openDashboard } from "./consenter.ts";
import { readPublicBody, requireOAuth } from "./endpoints.ts";
import { type ConsentView, consentPage, MY_ACCESS, PAGE_HEADERS, problemPage } from "./page.ts";
import { parseResource } from "./resource.ts";

type Pending = ConsentView & Pick<Consent, "request">;

/** The form posts back to the same URL, which is checked afresh, so nothing is stored until a person allows it. */
async function pendingOf(c: HttpContext): Promise<Pending> {
  const url = new URL(c.req.url);
  const { origin, searchParams } = url;
  // Clients from before resource indicators send none.
  const { resource, project } = parseResource(searchParams.get("resource") ?? `${origin}/mcp`, origin);
  const clientId = searchParams.get("client_id") ?? "";
  const client = /^https?:/.test(clientId) ? await documentedClient(c, clientId) : registeredClient(clientId);

  const { AuthorizationError, authorizationErrorRedirect } = await library();
  const api = (await providerFor(resource)).getOAuthApi({ OAUTH_KV: onlyClient(client) });
  const request = await api.parseAuthRequest(new Request(url)).catch((error: unknown) => {
    if (!(error instanceof AuthorizationError)) throw error;
    const message = `The app sent a faulty request: ${error.description}.`;
    throw new CoordError("invalid_argument", message, { back: error.redirectTo });
  });
  // The library would excuse a client that has a secret.
  if (!request.codeChallenge) {
    const back = authorizationErrorRedirect(request, "invalid_request", "PKCE with S256 is required");
    throw new CoordError("invalid_argument", "The app sent a faulty request: it must use PKCE with S256.", { back });
  }
  const denial = authorizationErrorRedirect(request, "access_denied");
  return { request: { ...request, resource }, client, project, origin, denial, redirect: new URL(request.redirectUri) };
}

/** No cookie counts as consent, so a forged form could only carry its forger's token. Even that is refused. */
function requireOwnForm({ req }: HttpContext): void {
  const { origin } = new URL(req.url);
  if ((req.header("origin") ?? origin) === origin && (req.header("sec-fetch-site") ?? "same-origin") === "same-origin")
    return;
  throw new CoordError("forbidden", "This form was sent from another site. Start again from the app.");
}

async function allow(c: HttpContext): Promise<Response> {
  requireOwnForm(c);
  const entry = new URLSearchParams(await readPublicBody(c)).get("credential")?.trim() ?? "";
  const pending = await pendingOf(c);
  try {
    const { holder, project } = await identify(c, entry, pending.project);
    const consent = { request: pending.request, client: pending.client, project };
    return c.redirect(unwrap<string>(await directoryStub(c.env).addGrant(holder, consent)));
  } catch (failure) {
    const { code, message } = errorBody(failure);
    return c.html(consentPage(pending, message), HTTP_STATUS[code]);
  }
}

/** The pages that people see. */
export const oauthPages = new Hono<App>()
  .use(ENDPOINTS.authorize, pageHeaders, requireOAuth)
  .get(ENDPOINTS.authorize, async (c) => c.html(consentPage(await pendingOf(c))))
  .post(ENDPOINTS.authorize, allow)
  .get(MY_ACCESS, pageHeaders, openDashboard)
  .delete(MY_ACCESS, forgetPerson)
  .onError(async (failure, c) => {
    await discardBody(c.req.raw);
    const { code, message, back } = errorBody(failure);
    return c.html(problemPage(message, typeof back === "string" ? back : undefined), HTTP_STATUS[code]);
  });

function pageHeaders(c: HttpContext, next: () => Promise<void>): Promise<void> {
  for (const [name, value] of Object.entries(PAGE_HEADERS)) c.header(name, value);
  return next();
}
