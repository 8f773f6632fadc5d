import { Buffer } from "node:buffer";
import { hash, randomBytes, timingSafeEqual } from "node:crypto";

export const sha256 = (text: string): string => hash("sha256", text, "base64url");

const recentDigests = new Map<string, string>();

/** For the tokens and handles that come with every call: the runtime's hashing costs as much as several queries. */
export function cachedSha256(text: string): string {
  const known = recentDigests.get(text);
  if (known) return known;
  const digest = sha256(text);
  if (recentDigests.size >= 1000) recentDigests.clear();
  if (text.length <= 256) recentDigests.set(text, digest);
  return digest;
}

export const randomHex = (bytes: number): string => randomBytes(bytes).toString("hex");

/** Constant-time comparison of two digests. */
export function sameDigest(a: string, b: string): boolean {
  const [left, right] = [Buffer.from(a), Buffer.from(b)];
  return left.length === right.length && timingSafeEqual(left, right);
}
