import { exports } from "cloudflare:workers";
import { hash } from "node:crypto";
import { expect } from "vitest";
import { http, rpc } from "./support.ts";

export const CALLBACK = "https://app.example/callback";
const VERIFIER = "v".repeat(50);

/** A request whose redirect is not followed. */
export async function send(url, init = {}) {
  const response = await exports.default.fetch(new URL(url, "http://localhost").href, { redirect: "manual", ...init });
  const { status, headers } = response;
  const text = await response.text();
  return { status, headers, text, body: headers.get("content-type")?.includes("json") ? JSON.parse(text) : undefined };
}

export const post = (url, fields, headers = {}) =>
  send(url, { method: "POST", body: new URLSearchParams(fields), headers });

export const register = (more = {}) =>
  http(undefined, "POST", "/register", {
    client_name: "Notes",
    redirect_uris: [CALLBACK],
    token_endpoint_auth_method: "none",
    ...more,
  });

export function authorizeUrl(client_id, path, more = {}) {
  const all = {
    response_type: "code",
    client_id,
    redirect_uri: CALLBACK,
    state: "s",
    code_challenge: hash("sha256", VERIFIER, "base64url"),
    code_challenge_method: "S256",
    resource: `http://localhost${path}`,
    ...more,
  };
  return `/authorize?${new URLSearchParams(Object.entries(all).filter(([, value]) => value !== undefined))}`;
}

/** Registers a client and has a person allow it. */
export async function consent(credential, path, { client = undefined, ...more } = {}) {
  const { client_id } = client ?? (await register()).body;
  const allowed = await post(authorizeUrl(client_id, path, more), { credential });
  expect(allowed.status, allowed.text).toBe(302);
  const code = new URL(allowed.headers.get("location")).searchParams.get("code");
  const trade = (fields = {}) =>
    post("/token", { grant_type: "authorization_code", client_id, code, code_verifier: VERIFIER, ...fields });
  return { client_id, code, trade, allowed };
}

export async function connect(credential, path, more = {}) {
  const { client_id, trade, allowed } = await consent(credential, path, more);
  const grant = {
    client_id,
    allowed,
    ...(await trade()).body,
    status: async (at = path) => (await rpc(grant.access_token, at, "tools/list")).status,
    tool: async (name, args = {}) =>
      (await rpc(grant.access_token, path, "tools/call", { name, arguments: args })).body.result,
    async refresh(fields = {}) {
      const { refresh_token } = grant;
      const { body } = await post("/token", { grant_type: "refresh_token", client_id, refresh_token, ...fields });
      if (!body.error) Object.assign(grant, body);
      return body.error ?? "ok";
    },
  };
  return { ...grant, id: grant.access_token.split(":")[0] };
}
