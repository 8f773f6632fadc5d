import type { ErrorBody } from "../../protocol/errors.ts";
import { DAY, iso } from "../../protocol/time.ts";

const lasting = (message: string, details = {}): ErrorBody => ({
  code: "unavailable",
  message,
  retryable: false,
  ...details,
});

/** Cloudflare words these as "Exceeded allowed rows written in Durable Objects free tier." */
const DAILY_QUOTAS: [RegExp, string][] = [
  [/rows? writ/i, "100,000 rows written"],
  [/rows? read/i, "5 million rows read"],
  [/duration/i, "13,000 GB-s of Durable Object time"],
  [/requests/i, "100,000 Durable Object requests"],
];

function quotaError(text: string): ErrorBody {
  const quota = DAILY_QUOTAS.find(([pattern]) => pattern.test(text))?.[1];
  if (!quota && /stor(age|ed)/i.test(text)) {
    return lasting(
      "The Cloudflare account has used the Free plan's 5 GB of storage. Writes fail until data or a project is deleted, or the account moves to the paid plan.",
    );
  }
  const until = iso((Math.floor(Date.now() / DAY) + 1) * DAY);
  return lasting(
    `The Cloudflare account has used the Free plan's ${quota ?? "quota"} for today. Calls work again at 00:00 UTC (${until}), or at once on the paid plan. Do not retry before then.`,
    { until },
  );
}

/** Explains an error by which the runtime says that something ran out. It gives these no class or code, only text. */
export function platformError(error: unknown): ErrorBody | undefined {
  const text = String(error);
  if (/exceeded.*free tier/i.test(text)) return quotaError(text);
  if (/SQLITE_FULL|database or disk is full/.test(text)) {
    return lasting(
      "The project's storage is full: Cloudflare gives a project 1 GB on the Free plan and 10 GB on the paid one, and a self-hosted server has its disk. Writes fail until data is deleted or there is more room.",
    );
  }
  // Checked before overload, because the runtime also marks these resets as overloaded.
  const spent = /exceeded (?:its |the )?(memory|CPU)/i.exec(text)?.[1];
  if (spent) {
    return lasting(
      `The project was restarted for using more ${spent} than Cloudflare allows. What was saved is safe, and other calls work at once. This one may or may not have happened: check, then ask for less at once.`,
    );
  }
  if (
    Object(error).overloaded === true ||
    /Durable Object is overloaded|too much load on Durable Objects/i.test(text)
  ) {
    return lasting(
      "The server is overloaded: calls are arriving faster than it can run them, until its queue drains. Retrying at once makes that worse. Wait a minute, and make fewer calls at a time.",
    );
  }
  return undefined;
}
