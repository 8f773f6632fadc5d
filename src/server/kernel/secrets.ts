import { Buffer } from "node:buffer";
import { hash, randomBytes, timingSafeEqual } from "node:crypto";

export const sha256 = (text: string): string => hash("sha256", text, "base64url");

export const randomHex = (bytes: number): string => randomBytes(bytes).toString("hex");

/** Constant-time comparison of two digests. */
export function sameDigest(a: string, b: string): boolean {
  const [left, right] = [Buffer.from(a), Buffer.from(b)];
  return left.length === right.length && timingSafeEqual(left, right);
}
