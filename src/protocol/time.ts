export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** How long events, acknowledged mail and ended handles are kept. */
const RETENTION = 30 * DAY;

/** The most rows one clean-up pass removes, so that it never holds up calls for long. */
export const PRUNE_BATCH = 500;

export const iso = (time: number): string => new Date(time).toISOString();

export const clock = (time: number): string => `${iso(time).slice(11, 16)} UTC`;

/** Rounded up to midnight, so that old records cost one alarm a day rather than one each. */
export const pruneTime = (writtenAt: number): number => Math.ceil((writtenAt + RETENTION) / DAY) * DAY;

/** Records written up to this moment are due for pruning. */
export const pruneCutoff = (now: number): number => Math.floor(now / DAY) * DAY - RETENTION;

export function earliest(...times: (number | null | undefined)[]): number {
  return Math.min(...times.map((time) => time ?? Infinity));
}

export function roughly(span: number): string {
  if (span < 90 * SECOND) return `${Math.max(0, Math.round(span / SECOND))} s`;
  if (span < 90 * MINUTE) return `${Math.round(span / MINUTE)} min`;
  return span < 2 * DAY ? `${Math.round(span / HOUR)} h` : `${Math.round(span / DAY)} days`;
}

export const timeLeft = (until: string, now = Date.now()): string => roughly(Date.parse(until) - now);

const UNITS: Record<string, number> = { "": SECOND, s: SECOND, m: MINUTE, h: HOUR, d: DAY, w: 7 * DAY };

/** Milliseconds, from a number of seconds or from such as `15m` and `2 hours`. */
export function parseDuration(text: string): number | undefined {
  const [, count, unit = ""] =
    /^(\d+(?:\.\d+)?) ?(s|secs?|seconds?|m|mins?|minutes?|h|hrs?|hours?|d|days?|w|weeks?)?$/i.exec(text.trim()) ?? [];
  return count === undefined
    ? undefined
    : Math.round(Number(count) * (UNITS[unit.slice(0, 1).toLowerCase()] ?? SECOND));
}

/** Whether `at` is within `ms` of now, on either side, since a clock can be set back. */
export const isRecent = (at: number | undefined, ms: number): boolean =>
  at !== undefined && Math.abs(Date.now() - at) < ms;
