import type { ClientInfo, OAuthAuthorizationServer } from "@cloudflare/workers-oauth-provider";
import { DAY, HOUR, SECOND } from "../../../protocol/time.ts";

/** The part of Workers KV that the library calls. */
export interface Records {
  get(key: string): Promise<unknown>;
  put?(key: string, value: string, options?: { expiration?: number; expirationTtl?: number }): Promise<void>;
  delete?(key: string): Promise<void>;
  list?(options: { prefix: string }): Promise<{ keys: { name: string }[]; list_complete: true }>;
}

export interface ProviderEnv {
  OAUTH_KV: Records;
}

export const ENDPOINTS = { authorize: "/authorize", token: "/token", register: "/register" } as const;

const IDLE_SECONDS = (30 * DAY) / SECOND;

/** Loaded on first use, so that a server without OAuth clients does not start more slowly. */
export const library = (): Promise<typeof import("@cloudflare/workers-oauth-provider")> =>
  import("@cloudflare/workers-oauth-provider");

/**
 * The library wants its resources listed in advance, and ours are any project's URL, so each request gets a server
 * of its own. Its fetching of metadata documents stays off, because that would go round the URL guard.
 */
export async function providerFor(resource: string): Promise<OAuthAuthorizationServer<ProviderEnv>> {
  const { origin } = new URL(resource);
  return new (await library()).OAuthAuthorizationServer<ProviderEnv>({
    issuer: origin,
    resources: [resource],
    authorizeEndpoint: origin + ENDPOINTS.authorize,
    tokenEndpoint: origin + ENDPOINTS.token,
    clientRegistrationEndpoint: origin + ENDPOINTS.register,
    accessTokenTTL: HOUR / SECOND,
    refreshTokenTTL: IDLE_SECONDS,
    refreshTokenIdleTTL: IDLE_SECONDS,
    // The default logs every refusal, with which a stranger could fill the log.
    onError: () => undefined,
  });
}

/** The library passes a context only to handlers of ours, and we give it none. */
export const NO_CONTEXT = undefined as unknown as ExecutionContext;

/** Records in which the library finds one client and nothing else. */
export const onlyClient = (client: ClientInfo): Records => ({
  get: async (key) => (key === `client:${client.clientId}` ? client : null),
});
