import { iso, SECOND } from "../../protocol/time.ts";
import { tokenCache } from "../directory/caches.ts";
import type { DirectoryBinding } from "../directory/directory.ts";
import { ROOT, type Token } from "../kernel/access.ts";
import type { Outcome } from "../kernel/outcome.ts";

/** With the age that cached tokens may have, this keeps a revocation within 10 s. */
const INTERVAL = 4 * SECOND;

async function whyRefused(env: DirectoryBinding, { id, expiresAt }: Token): Promise<string | undefined> {
  if (expiresAt !== null && expiresAt <= Date.now()) return `expired at ${iso(expiresAt)}`;
  // A failure of the Directory says nothing about the token.
  return (await tokenCache.find(env, id).catch(() => true)) ? undefined : "was revoked";
}

/**
 * Gives a wait's outcome, but cancels the wait if its token is revoked or expires first. This runs in the object,
 * which a wait keeps awake anyway, because each wake-up of the Worker would count against its 10 ms of CPU.
 */
export async function whileTokenHolds(
  env: DirectoryBinding,
  token: Token,
  outcome: Promise<Outcome<string>>,
  cancel: () => void,
): Promise<Outcome<string>> {
  if (token.id === ROOT.id) return outcome;
  let cause: string | undefined;
  let isWaiting = true;
  const timer = setInterval(async () => {
    const found = await whyRefused(env, token);
    if (!found || !isWaiting) return;
    cause = found;
    cancel();
  }, INTERVAL);
  const result = await outcome.finally(() => {
    isWaiting = false;
    clearInterval(timer);
  });
  if (!cause) return result;
  return { error: { code: "unauthorized", message: `The token ${cause}. Ask an admin for a new one.` } };
}
