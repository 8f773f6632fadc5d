import { Buffer } from "node:buffer";
import type { ClientInfo } from "@cloudflare/workers-oauth-provider";
import { z } from "zod";
import { CoordError } from "../../../protocol/errors.ts";
import { brief } from "../../../protocol/text.ts";
import type { Consent } from "../../directory/oauth/grants.ts";
import { NO_CONTEXT, providerFor, type Records } from "../../directory/oauth/provider.ts";
import { randomHex } from "../../kernel/secrets.ts";

export type Client = Consent["client"];

const PREFIX = "dcr_";
const LONGEST_ID = 2000;

/** A salt, the name, the redirect URIs and, for a client with a secret, the method and the secret's hash. */
const packed = z.tuple([z.string(), z.string(), z.array(z.string()), z.string().optional(), z.string().optional()]);

export function clientOf(clientId: string, name: string, redirectUris: string[]): Client {
  // Control and direction characters could make a name look like something else, on the page or in a terminal.
  const plain = name.toWellFormed().replace(/[\p{Cc}\p{Cf}\s]+/gu, " ");
  const clientName = brief(plain.trim(), 80) || "Unnamed app";
  return { clientId, clientName, redirectUris, tokenEndpointAuthMethod: "none" };
}

/**
 * Dynamic registration that stores nothing: the client's id holds what it registered. So no flood can fill a table or
 * push a client out of one. The id needs no signature, as an altered one is just another client that anyone could register.
 */
export async function register(request: Request): Promise<Response> {
  let stored: ClientInfo | undefined;
  const records: Records = {
    get: async () => null,
    async put(_key, value) {
      stored = JSON.parse(value);
    },
  };
  const provider = await providerFor(new URL("/mcp", request.url).href);
  const response = await provider.fetch(request, { OAUTH_KV: records }, NO_CONTEXT);
  if (!stored) return response;

  const { clientName = "", redirectUris, tokenEndpointAuthMethod, clientSecret } = stored;
  const secret = clientSecret ? ["authMethodExplicit" in stored ? tokenEndpointAuthMethod : "", clientSecret] : [];
  const fields = [randomHex(6), brief(clientName, 80), redirectUris, ...secret];
  const client_id = PREFIX + Buffer.from(JSON.stringify(fields)).toString("base64url");
  if (client_id.length > LONGEST_ID) {
    const error_description = "The redirect URIs are too long. Together they may have about 1,300 characters.";
    return Response.json({ error: "invalid_client_metadata", error_description }, { status: 400 });
  }
  const answer = await response.json<Record<string, unknown>>();
  return Response.json({ ...answer, client_id, ...(clientSecret && { client_secret_expires_at: 0 }) }, response);
}

export function registeredClient(clientId: string): Client {
  const [, name, redirectUris, method, clientSecret] = unpack(clientId);
  return {
    ...clientOf(clientId, name, redirectUris),
    // The library lets a client that named no method send its secret either way.
    ...(clientSecret && { clientSecret, tokenEndpointAuthMethod: method || "client_secret_basic" }),
    ...(method && { authMethodExplicit: true }),
  };
}

function unpack(clientId: string): z.infer<typeof packed> {
  try {
    if (clientId.startsWith(PREFIX) && clientId.length <= LONGEST_ID)
      return packed.parse(JSON.parse(Buffer.from(clientId.slice(PREFIX.length), "base64url").toString()));
  } catch {
    // It is refused below, like any other unknown id.
  }
  throw new CoordError(
    "invalid_argument",
    "The app's client_id is unknown. Remove this server from it and add it again.",
  );
}
