import type { Server } from "../client/server.ts";
import type { SignInCode } from "../protocol/admin.ts";

/** The dashboard's address with a one-time code, built on the URL that is known to reach the server from here. */
export async function signInLink(server: Server, timeoutMs?: number): Promise<{ url: string; expires_at: string }> {
  const made = await server.json<SignInCode>("POST", "/sign-in/codes", {}, { timeoutMs });
  return { url: `${server.url}/#sign-in=${made.code}`, expires_at: made.expires_at };
}
