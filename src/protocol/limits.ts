import { CoordError } from "./errors.ts";
import { byteLength } from "./text.ts";

export const KiB = 1024;
export const MiB = 1024 * KiB;

export const LIMITS = {
  requestBytes: 4 * MiB,
  valueBytes: MiB,
  resultBytes: 16 * MiB,
  depth: 64,
  /** More than fit in a value, so this only makes a refusal come sooner. */
  objectKeys: 150_000,
  keyChars: 512,
  pathChars: 1024,
  messageBytes: 64 * KiB,
  steps: 100,
  tasks: 1000,
  paths: 1000,
  /** In all the lists of one call's arguments together, not counting those inside a user's own values. */
  listItems: 150_000,
  landings: 1000,
  inbox: 10_000,
  callsPerMinute: 6000,
  waitSeconds: 50,
  /** Clients move longer results to a file, so pages stop short of it. */
  pageChars: 36_000,
  /** The JSON of a result under `?results=brief`. What MCP puts around it keeps the whole under 40,000. */
  briefChars: 38_500,
  /** The items of a page under `?results=brief`, which leaves room for its other fields and for notices. */
  briefPageChars: 30_000,
} as const;

function sizeName(bytes: number): string {
  return bytes >= MiB ? `${bytes / MiB} MiB` : `${bytes / KiB} KiB`;
}

export function checkBytes(what: string, text: string, limit: number): void {
  if (text.length * 3 <= limit) return;
  const size = byteLength(text);
  if (size <= limit) return;
  throw new CoordError("too_large", `${what} is ${size} bytes; the limit is ${sizeName(limit)}. Split or shorten it.`, {
    limit,
  });
}

/** Refuses what JSON.stringify would overflow on or silently turn into null. */
export function checkJson(what: string, value: unknown, depthLeft: number = LIMITS.depth): void {
  if (typeof value === "number" && !Number.isFinite(value)) {
    throw new CoordError("invalid_argument", `${what} holds a number too large to store. Send it as a string.`);
  }
  if (typeof value !== "object" || value === null) return;
  if (depthLeft === 0) {
    throw new CoordError("too_large", `${what} is nested past the JSON depth limit of ${LIMITS.depth}. Flatten it.`, {
      limit: LIMITS.depth,
    });
  }
  if (Array.isArray(value)) {
    for (const child of value) checkJson(what, child, depthLeft - 1);
    return;
  }
  const keys = Object.keys(value);
  if (keys.length > LIMITS.objectKeys) {
    const message = `${what} has an object with ${keys.length} keys; the limit is ${LIMITS.objectKeys}. Split it.`;
    throw new CoordError("too_large", message, { limit: LIMITS.objectKeys });
  }
  for (const key of keys) checkJson(what, (value as Record<string, unknown>)[key], depthLeft - 1);
}

/** The stored form of a user's value. */
export function encodeValue(what: string, value: unknown, limit: number = LIMITS.valueBytes): string {
  checkJson(what, value);
  const text = JSON.stringify(value);
  checkBytes(what, text, limit);
  return text;
}
