import { CoordError } from "../../protocol/errors.ts";
import { iso } from "../../protocol/time.ts";
import { tokenCache } from "../directory/caches.ts";
import type { Env } from "../env.ts";
import { ROOT, type Token } from "../kernel/access.ts";
import { cachedSha256, sameDigest, sha256 } from "../kernel/secrets.ts";

const ISSUED = /^coord_([0-9a-f]{12})_[0-9a-f]{48}$/;

/** An OAuth code, access token or refresh token. */
export const OAUTH_SECRET = /^([0-9a-f]{12}):([\w-]{16}):[\w-]{32}$/;

export function bearerOf(request: Request): string | undefined {
  return /^Bearer +(\S.*)$/i.exec(request.headers.get("authorization") ?? "")?.[1];
}

let root = { secret: "", hash: "" };

function rootHash(env: Env): string {
  const secret = env.COORD_ADMIN_TOKEN?.trim();
  if (!secret) {
    throw new CoordError(
      "unavailable",
      "This server has no root token, so it refuses everything. Set the secret COORD_ADMIN_TOKEN: npx wrangler secret put COORD_ADMIN_TOKEN",
      { retryable: false },
    );
  }
  if (root.secret !== secret) root = { secret, hash: sha256(secret) };
  return root.hash;
}

/** Changes when the root secret does. */
export const rootMark = (env: Env): string => sha256(`mark ${rootHash(env)}`).slice(0, 12);

export const requireConfigured = (env: Env): void => void rootHash(env);

export const NO_TOKEN =
  'This server needs a token. Send the header "Authorization: Bearer <token>"; in Claude Code, add the server with --header. An admin issues one with: coord token create';

export async function authenticate(env: Env, secret: string | undefined): Promise<Token> {
  const expected = rootHash(env);
  if (!secret) throw new CoordError("unauthorized", NO_TOKEN);
  const hash = cachedSha256(secret);
  if (sameDigest(hash, expected)) return ROOT;

  const id = ISSUED.exec(secret)?.[1];
  const issued = id === undefined ? undefined : await tokenCache.find(env, id);
  if (!issued || !sameDigest(hash, issued.hash)) {
    if (OAUTH_SECRET.test(secret))
      throw new CoordError("unauthorized", "An OAuth token works only at the MCP URL for which it was issued.");
    const cause = secret.includes("${")
      ? "is an unexpanded variable. Set that variable"
      : "is unknown or revoked. Check it";
    throw new CoordError(
      "unauthorized",
      `The token ${cause}, or ask an admin for a new one (coord invite, or coord token create).`,
    );
  }
  const { name, role, projects, expiresAt, agent, person } = issued;
  if (expiresAt !== null && expiresAt <= Date.now()) {
    throw new CoordError("unauthorized", `The token expired at ${iso(expiresAt)}. Ask an admin for a new one.`);
  }
  return { id: issued.id, name, role, projects, expiresAt, ...(agent && { agent }), ...(person && { person }) };
}
