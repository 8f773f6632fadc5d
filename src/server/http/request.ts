import { Buffer } from "node:buffer";
import type { Context } from "hono";
import { CoordError } from "../../protocol/errors.ts";
import { LIMITS, MiB } from "../../protocol/limits.ts";
import { projectName } from "../../protocol/project-name.ts";
import type { Env } from "../env.ts";
import { requirePerson, requireProject, requireRole, type Token } from "../kernel/access.ts";
import { ADVICE } from "../kernel/advice.ts";
import { authenticate, bearerOf } from "./auth.ts";

export type App = { Bindings: Env };
export type HttpContext = Context<App>;

export const tokenOf = (c: HttpContext): Promise<Token> => authenticate(c.env, bearerOf(c.req.raw));

/** The caller's token, which must be a person's. */
export async function personalTokenOf(c: HttpContext): Promise<Token> {
  const token = await tokenOf(c);
  requirePerson(token, ADVICE.route);
  return token;
}

export async function adminOf(c: HttpContext): Promise<Token> {
  const token = await personalTokenOf(c);
  requireRole(token, "admin", ADVICE.route);
  return token;
}

/** The headers of an answer that holds a secret. */
export const NO_STORE = { "cache-control": "no-store" };

/** The project's one spelling, if the token covers it. No object is touched before this. */
export function allowedProject(token: Token, given: string): string {
  const project = projectName(given);
  requireProject(token, project);
  return project;
}

const MOST_DISCARDED = 64 * MiB;

/**
 * Reads and drops what is left of a body. A client that is answered in mid-upload sees a broken connection rather
 * than the answer, which is also why Hono's body limit is not used.
 */
export async function discardBody({ body }: Request): Promise<void> {
  let size = 0;
  try {
    for await (const chunk of body && !body.locked ? body : []) {
      size += chunk.length;
      if (size > MOST_DISCARDED) break;
    }
  } catch {
    // The client has gone.
  }
}

export async function readBytes(
  { req: { raw } }: HttpContext,
  limit: number = LIMITS.requestBytes,
): Promise<ArrayBuffer | Uint8Array> {
  if (Number(raw.headers.get("content-length") ?? Infinity) <= limit || !raw.body) return raw.arrayBuffer();
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of raw.body.values({ preventCancel: true })) {
    size += chunk.length;
    chunks.push(chunk);
    if (size > limit) {
      const advice = limit === LIMITS.requestBytes ? "4 MiB. Split it into several calls" : `${limit} bytes`;
      throw new CoordError("too_large", `The request is over the limit of ${advice}.`, { limit });
    }
  }
  return Buffer.concat(chunks);
}

const utf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: false });

/** The JSON body, whatever the content type says. An empty body is `{}`. */
export async function readJson(c: HttpContext, limit?: number): Promise<unknown> {
  const bytes = await readBytes(c, limit);
  try {
    const text = utf8.decode(bytes);
    return text.trim() === "" ? {} : JSON.parse(text);
  } catch {
    throw new CoordError("invalid_argument", "The request body is not valid JSON in UTF-8. Send one JSON object.");
  }
}
