// A sign-in code hands its maker's own token to a browser. Nothing is minted, so there is nothing more to revoke.
import { Buffer } from "node:buffer";
import { Hono } from "hono";
import type { SignInCode } from "../../protocol/admin.ts";
import { iso } from "../../protocol/time.ts";
import { directoryStub } from "../directory/directory.ts";
import type { Token } from "../kernel/access.ts";
import { unwrap } from "../kernel/outcome.ts";
import { bearerOf } from "./auth.ts";
import { mintCode, presentCode, readCode, storeCode } from "./codes.ts";
import { type App, type HttpContext, NO_STORE, personalTokenOf } from "./request.ts";

const LIFETIME_SECONDS = 600;

// Each key seals one text, so the nonce can be fixed.
const CIPHER = { name: "AES-GCM", iv: new Uint8Array(12) };

/** The Directory has only another hash of the code, from which this key cannot be had. */
async function keyFrom(code: string): Promise<CryptoKey> {
  const bytes = await crypto.subtle.digest("SHA-256", Buffer.from(`sign-in key ${code}`));
  return crypto.subtle.importKey("raw", bytes, CIPHER.name, false, ["encrypt", "decrypt"]);
}

const seal = async (code: string, secret: string): Promise<string> =>
  Buffer.from(await crypto.subtle.encrypt(CIPHER, await keyFrom(code), Buffer.from(secret))).toString("base64");

const unseal = async (code: string, sealed: string): Promise<string> =>
  Buffer.from(await crypto.subtle.decrypt(CIPHER, await keyFrom(code), Buffer.from(sealed, "base64"))).toString();

/** `secret` is the maker's own. */
export async function signInLink(c: HttpContext, maker: Token, secret: string): Promise<SignInCode> {
  const code = mintCode();
  const content = await seal(code, secret);
  const { expires_at } = await storeCode(c.env, maker, { code, kind: "sign-in", seconds: LIFETIME_SECONDS, content });
  return { code, url: `${new URL(c.req.url).origin}/#sign-in=${code}`, expires_at: iso(expires_at) };
}

export const signIn = new Hono<App>()
  .post("/codes", async (c) =>
    c.json(await signInLink(c, await personalTokenOf(c), bearerOf(c.req.raw) as string), 200, NO_STORE),
  )

  .post("/", async (c) => {
    const code = await readCode(c);
    const presented = await presentCode(c.env, "sign-in", code);
    const sealed = unwrap<string>(await directoryStub(c.env).redeemSignIn(presented));
    return c.json({ token: await unseal(code, sealed) }, 200, NO_STORE);
  });
