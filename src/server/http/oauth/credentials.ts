import { hash } from "node:crypto";
import { CoordError } from "../../../protocol/errors.ts";
import { grantKeys, tokenCache } from "../../directory/caches.ts";
import type { GrantKey } from "../../directory/oauth/grants.ts";
import type { Env } from "../../env.ts";
import type { Token } from "../../kernel/access.ts";
import { OAUTH_SECRET, requireConfigured } from "../auth.ts";

/**
 * The live grant that a code, refresh token or access token names, from this isolate's caches. The library's secrets
 * are `<our token id>:<its grant id>:<random>`, and it stores them under the keys spelt here.
 */
async function find(env: Env, secret: string, kind: "grant" | "token"): Promise<[Token, GrantKey] | undefined> {
  const [, tokenId, grantId] = OAUTH_SECRET.exec(secret) ?? [];
  const issued = tokenId === undefined ? undefined : await tokenCache.find(env, tokenId);
  if (!issued || (issued.expiresAt ?? Infinity) <= Date.now()) return undefined;
  const name = `${kind}:${tokenId}:${grantId}`;
  const key = await grantKeys.find(env, kind === "grant" ? name : `${name}:${hash("sha256", secret, "hex")}`);
  if (!key || key.expiresAt <= Date.now()) return undefined;
  const { hash: _hash, createdAt: _createdAt, parent: _parent, ...token } = issued;
  return [token, key];
}

/** Only the Directory checks the secret itself. This keeps from it everyone who has never held the grant. */
export const grantNamedBy = async (env: Env, secret: string): Promise<string | undefined> =>
  (await find(env, secret, "grant"))?.[0].id;

/** The agent token that an access token stands for. `project` is the one that the request names, if it names one. */
export async function authenticateGrant(
  env: Env,
  secret: string,
  origin: string,
  project: string | undefined,
): Promise<Token> {
  requireConfigured(env);
  const [token, key] = (await find(env, secret, "token")) ?? [];
  if (!token || !key) {
    throw new CoordError("unauthorized", "The access token has expired or was revoked. Refresh it, or sign in again.");
  }
  if (!key.resource.startsWith(`${origin}/`) || (project !== undefined && project !== token.projects[0])) {
    throw new CoordError("unauthorized", `The access token is only for ${key.resource}. Sign in for this URL.`);
  }
  return token;
}
