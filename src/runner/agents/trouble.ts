// Tells a usage limit or a lost login, which pause the run, from a failure. ACP has a code only for the login.
import { messageOf } from "../../system/failure.ts";
import type { Turn } from "../agent.ts";

const AUTH_REQUIRED = -32000;

const LIMIT =
  /usage.?limit|rate.?limit|quota|resource.?exhausted|too many requests|(?:hit|reached) your [\w -]{0,30}limit|limit reached|credit balance|out of (?:extra usage|credits)|billing.?error|(?:status|code|error|HTTP)\W{0,3}(?:402|429)\b/i;
const LOGIN =
  /auth(?:entication)?.?(?:required|failed|error)|failed to authenticate|unauthori[sz]ed|unauthenticated|not logged in|(?:log|sign) ?in again|run \/login|(?:invalid|incorrect|missing) (?:x-)?api.?key|api.?key (?:is )?(?:not valid|invalid|missing)|token (?:has |is )?(?:expired|revoked)|(?:status|code|error|HTTP)\W{0,3}401\b/i;

/** Some agents end a turn normally after the model's service has refused it, and say so as their last message. */
const REFUSAL = /^(?:(?:API )?Error: |unexpected status \d{3}|exceeded retry limit|You've hit your |Quota exceeded)/;

export const isRefusal = (lastMessage: string): boolean => REFUSAL.test(lastMessage.trim());

export function troubleOf(error: unknown, title: string, login: string): Omit<Turn, "text"> & { cause: string } {
  const { code, data } = (error ?? {}) as { code?: unknown; data?: unknown };
  const said = `${messageOf(error).trim()}${data ? ` ${JSON.stringify(data)}` : ""}`.slice(0, 2000);
  if (code === 429 || LIMIT.test(said)) {
    const seconds = /(?:resets_?at\W{1,3}|limit reached\|)(\d{10})\b/i.exec(said)?.[1];
    const resumesAt = seconds ? Number(seconds) * 1000 : undefined;
    return { outcome: "paused", cause: `${title} has reached a usage limit: ${said}`, resumesAt };
  }
  if (code === AUTH_REQUIRED || code === 401 || LOGIN.test(said))
    return { outcome: "paused", cause: `${title} is not logged in (${said}). To log in, run: ${login}` };
  return { outcome: "failed", cause: `${title} failed: ${said}` };
}
