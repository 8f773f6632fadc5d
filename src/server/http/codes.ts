// The Worker's side of one-time codes: making one, and checking one from a stranger without troubling the Directory.
import { z } from "zod";
import { CoordError } from "../../protocol/errors.ts";
import { MINUTE, SECOND } from "../../protocol/time.ts";
import { codeCache } from "../directory/caches.ts";
import { type CodeKind, type CodeRow, type Presented, requireOpen, unknownCode } from "../directory/codes.ts";
import { directoryStub } from "../directory/directory.ts";
import { endWithin } from "../directory/tokens.ts";
import type { Env } from "../env.ts";
import { personOf, ROOT, type Token } from "../kernel/access.ts";
import { parseArguments } from "../kernel/arguments.ts";
import { unwrap } from "../kernel/outcome.ts";
import { randomHex, sha256 } from "../kernel/secrets.ts";
import { rootMark } from "./auth.ts";
import { type HttpContext, readJson } from "./request.ts";

const CODE = /^[0-9a-f]{40}$/;
const BODY_BYTES = 4096;
const GUESSES_PER_MINUTE = 60;

export const codeRequest = z.object({ code: z.string().min(1).max(2000) });

export const mintCode = (): string => randomHex(20);

/** The code in what someone pasted, which may be the whole link. */
const codeIn = (given: string): string => given.trim().replace(/^.*#(sign-in=)?/s, "");

export const looksLikeCode = (given: string): boolean => CODE.test(codeIn(given));

export const readCode = async (c: HttpContext): Promise<string> =>
  codeIn(parseArguments(codeRequest, await readJson(c, BODY_BYTES)).code);

/** Stores a code's hash. It works for `seconds`, and no longer than its maker's token. */
export async function storeCode(
  env: Env,
  maker: Token,
  { code, kind, seconds, content }: { code: string; kind: CodeKind; seconds: number; content: string },
): Promise<CodeRow> {
  const row: CodeRow = {
    hash: sha256(code),
    kind,
    maker: maker.id,
    person: personOf(maker).id,
    root_mark: maker.id === ROOT.id ? rootMark(env) : null,
    state: "open",
    created_at: Date.now(),
    expires_at: endWithin(maker.expiresAt, seconds) as number,
    content,
  };
  unwrap(await directoryStub(env).addCode(row, rootMark(env)));
  return row;
}

let guesses = { until: 0, count: 0 };

/** Only wrong codes are ever told to back off, so a flood of them cannot lock out a right one. */
function wrongGuess(kind: CodeKind): CoordError {
  const now = Date.now();
  if (guesses.until <= now) guesses = { until: now + MINUTE, count: 0 };
  const unknown = unknownCode(kind);
  if (++guesses.count <= GUESSES_PER_MINUTE) return unknown;
  const retry_after = Math.ceil((guesses.until - now) / SECOND);
  return new CoordError("rate_limited", `Too many wrong codes were tried. ${unknown.message}`, {
    ...unknown.details,
    retry_after,
  });
}

/** Refuses a wrong or closed code from this isolate's copy. The Directory has the last word on one that passes. */
export async function presentCode(env: Env, kind: CodeKind, given: string): Promise<Presented> {
  const code = codeIn(given);
  const presented = { hash: sha256(code), kind, rootMark: rootMark(env) };
  const known = CODE.test(code) ? await codeCache.find(env, presented.hash) : undefined;
  if (known?.kind !== kind) throw wrongGuess(kind);
  requireOpen(known, presented.rootMark);
  return presented;
}
