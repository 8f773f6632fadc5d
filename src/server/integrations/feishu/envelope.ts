// The wrapping of Feishu's events: encryption, signature and verification token.
import { Buffer } from "node:buffer";
import { createDecipheriv, createHash } from "node:crypto";
import { DAY } from "../../../protocol/time.ts";
import { sameDigest, sha256 } from "../../kernel/secrets.ts";
import type { InboundRequest, Settings } from "../adapter.ts";

export interface Envelope {
  /** These three make up the test of a request URL. */
  type?: string;
  challenge?: string;
  token?: string;
  header?: { event_id: string; event_type: string; create_time: string; token: string };
  event?: unknown;
}

/** The test of a request URL is about 200 bytes. Nothing longer is decrypted without a signature. */
const MAX_UNSIGNED = 1024;

/** A webhook's body is encrypted, and what a listener delivers is not. */
export function openEnvelope(body: string, { encrypt_key = "" }: Settings): Envelope {
  const outer = JSON.parse(body) as Envelope & { encrypt?: string };
  if (typeof outer.encrypt !== "string") return outer;
  const bytes = Buffer.from(outer.encrypt, "base64");
  const key = createHash("sha256").update(encrypt_key).digest();
  const decipher = createDecipheriv("aes-256-cbc", key, bytes.subarray(0, 16));
  return JSON.parse(Buffer.concat([decipher.update(bytes.subarray(16)), decipher.final()]).toString());
}

/**
 * Feishu tries again for about seven hours, and ids are remembered for two days. The time is the event's own, in
 * milliseconds for a message and microseconds for a press.
 */
const isRecent = (createTime = ""): boolean => Math.abs(Date.now() - Number(createTime.slice(0, 13))) < DAY;

export function verify({ headers, body }: InboundRequest, settings: Settings): boolean {
  const { encrypt_key, verification_token } = settings;
  if (!encrypt_key || !verification_token) return false;
  const signed = `${headers["x-lark-request-timestamp"]}${headers["x-lark-request-nonce"]}${encrypt_key}${body}`;
  const isSigned = sameDigest(headers["x-lark-signature"] ?? "", createHash("sha256").update(signed).digest("hex"));
  if (!isSigned && body.length > MAX_UNSIGNED) return false;
  try {
    const { type, token, header } = openEnvelope(body, settings);
    if (!sameDigest(sha256(header?.token ?? token ?? ""), sha256(verification_token))) return false;
    // Feishu does not sign its test of the URL. That it was encrypted shows that the link has the right key.
    if (type === "url_verification") return typeof JSON.parse(body).encrypt === "string";
    return isSigned && isRecent(header?.create_time);
  } catch {
    // Every failure gets the same answer, so that none tells anything about the plain text.
    return false;
  }
}
