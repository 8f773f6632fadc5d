import { CoordError } from "../protocol/errors.ts";
import { SECOND } from "../protocol/time.ts";

const FIRST_DELAY = 100;
const LONGEST_DELAY = 5 * SECOND;

/** Whether the same call may work a little later. Spent quotas and overload say `retryable: false`. */
export const isTemporary = (error: unknown): error is CoordError =>
  error instanceof CoordError &&
  ["unreachable", "unavailable", "rate_limited"].includes(error.code) &&
  error.details.retryable !== false;

/** It doubles each time, with some spread so that the clients of a restarted server do not all return at once. */
export function backOff(failures: number, error?: CoordError): number {
  const delay = Math.min(FIRST_DELAY * 2 ** failures, LONGEST_DELAY) * (0.75 + Math.random() / 4);
  return Math.max(delay, Number(error?.details.retry_after ?? 0) * SECOND);
}

/** Ends early, without an error, when the signal aborts. */
export function pause(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const end = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", end);
      resolve();
    };
    const timer = setTimeout(end, signal?.aborted ? 0 : ms);
    signal?.addEventListener("abort", end);
  });
}

export interface RetryLimits {
  /** Until this aborts, any outage is waited out, and `retries` does not count. */
  outlastUntil?: AbortSignal | undefined;
  /** A failure that calls for a longer wait is thrown instead. */
  longestWaitMs?: number | undefined;
  /** No retry starts after this time. */
  notAfter?: number | undefined;
}

export async function withRetries<Value>(
  retries: number,
  signal: AbortSignal | undefined,
  attempt: () => Promise<Value>,
  {
    outlastUntil,
    longestWaitMs = retries === Infinity ? Infinity : LONGEST_DELAY,
    notAfter = Infinity,
  }: RetryLimits = {},
): Promise<Value> {
  for (let failures = 0; ; failures++) {
    try {
      return await attempt();
    } catch (error) {
      if (!isTemporary(error)) throw error;
      const delay = backOff(failures, error);
      if (outlastUntil?.aborted === false) await pause(delay, AbortSignal.any([outlastUntil, signal ?? outlastUntil]));
      else if (failures < retries && delay <= longestWaitMs) await pause(delay, signal);
      else throw error;
      signal?.throwIfAborted();
      if (Date.now() > notAfter) throw error;
    }
  }
}
