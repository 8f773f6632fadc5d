import { Buffer } from "node:buffer";
import { CoordError } from "../../../protocol/errors.ts";
import type { HttpContext } from "../request.ts";

const MOST_BYTES = 16 * 1024;

/** The body of a request that anyone may send, as text. */
export async function readSmallBody({ req: { raw } }: HttpContext): Promise<string> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of raw.body?.values({ preventCancel: true }) ?? []) {
    size += chunk.length;
    if (size > MOST_BYTES) throw new CoordError("too_large", "The request is over 16 KiB.", { limit: MOST_BYTES });
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}
