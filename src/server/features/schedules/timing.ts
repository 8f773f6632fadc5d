import { Cron } from "croner";
import { z } from "zod";
import { CoordError } from "../../../protocol/errors.ts";
import { DAY, parseDuration } from "../../../protocol/time.ts";
import { singleLine } from "../../kernel/fields.ts";

export const timing = z.object({
  at: singleLine(40).optional().describe("Once: an ISO time"),
  every: singleLine(40)
    .optional()
    .meta({ type: ["string", "integer"], description: "Seconds, or such as 15m, 2h, 1d" }),
  cron: singleLine(200).optional(),
  timezone: singleLine(64).optional().describe("Such as Europe/Berlin; default UTC"),
});
type Timing = z.output<typeof timing>;

const invalid = (message: string): CoordError => new CoordError("invalid_argument", message);

/** The first run after `now`, or null if there is none. An interval keeps in step with the run that was `due`. */
export function nextRun({ at, every, cron, timezone = "UTC" }: Timing, now: number, due = now): number | null {
  if (every !== undefined) {
    const span = parseDuration(every) ?? 0;
    if (span < 1000 || span > 3650 * DAY)
      throw invalid("every must be from 1 second to 3650 days, such as 90, 15m, 2h or 1d.");
    return due + (Math.floor((now - due) / span) + 1) * span;
  }
  if (at !== undefined && !/^\d{4}-\d\d-\d\d[T ]\d\d:\d\d/.test(at))
    throw invalid("at must be a time such as 2027-01-31T09:00:00Z.");
  const day = at?.slice(0, 10);
  // Date.parse would roll 30 February over into March.
  if (day && !new Date(day).toJSON()?.startsWith(day)) throw invalid(`at names a day that does not exist: ${day}.`);
  const exact = /(Z|[+-]\d\d:?\d\d)$/.test(at ?? "") ? Date.parse(at ?? "") : Number.NaN;
  if (!Number.isNaN(exact)) return exact > now ? exact : null;
  if (cron?.includes(":")) throw invalid("cron must be like 0 9 * * MON. For one time, use at.");
  try {
    // With this rule, a job at set times of day runs once when the clocks go back, and is not lost when they go forward.
    const pattern = new Cron(at?.replace(" ", "T") ?? cron ?? "", { timezone, fixedTimeRule: "no-wildcard" });
    const next = pattern.nextRun(new Date(now))?.getTime();
    return next !== undefined && next > now ? next : null;
  } catch (error) {
    throw invalid(`${at ? "at" : "cron"} cannot be read: ${(error as Error).message}`);
  }
}

export function firstRun(given: Timing, now: number): number {
  if ([given.at, given.every, given.cron].filter((way) => way !== undefined).length !== 1) {
    throw invalid("Give exactly one of at, every and cron.");
  }
  try {
    new Intl.DateTimeFormat("en", { timeZone: given.timezone });
  } catch {
    throw invalid(`timezone ${given.timezone} is not known. Use a name such as Europe/Berlin.`);
  }
  const first = nextRun(given, now);
  if (first === null)
    throw invalid(given.at ? "at is in the past. Give a later time." : "This cron pattern never comes round.");
  return first;
}
