// A copy of the project's claims, for judging without the server: in an outage, or in a sandbox that has no network.

import { claimablePath } from "../../checkout/checkout.ts";
import { STATE_PATHS } from "../../checkout/state/paths.ts";
import { listOf, number, record, text } from "../../checkout/state/shapes.ts";
import { fact, Store } from "../../checkout/state/store.ts";
import type { Result } from "../../client/types.ts";
import { targetOfClaim } from "../../protocol/claims.ts";
import { Overlap } from "../../protocol/paths/overlap.ts";
import { TargetIndex } from "../../protocol/paths/target-index.ts";
import { fileTarget } from "../../protocol/paths/targets.ts";
import { isRecent, MINUTE } from "../../protocol/time.ts";
import { logFailure } from "../../system/log.ts";
import { HOOK_TIMEOUT_MS } from "./connection.ts";
import type { Conversation } from "./conversation.ts";
import type { Step } from "./step.ts";

export type Claim = NonNullable<Result<"check_paths">["claims"]>[number];

const KNOWN_CLAIMS = fact(
  STATE_PATHS.knownClaims,
  record<{ at: number; claims: Claim[] }>({
    at: number,
    claims: listOf(record<Claim>({ path: text, session_id: text, expires_at: text })),
  }),
  { until: "removal", spare: true },
);

/** Undefined if the server gave no answer. */
async function fetchClaims({ connection, isBackingOff }: Step, timeoutMs: number): Promise<Claim[] | undefined> {
  if (isBackingOff) return undefined;
  const pages = await connection.project
    .pages("check_paths", {}, { signal: AbortSignal.timeout(timeoutMs) })
    .catch(logFailure("fetch the claims"));
  const claims = pages?.flatMap((page) => page.claims ?? []);
  if (claims) new Store(connection.stateDir).set(KNOWN_CLAIMS, { at: Date.now(), claims });
  return claims;
}

/** A command that says commit waits for a fresh copy. Any other may commit from a script, so it keeps the copy recent. */
export async function rememberClaimsForCommit(step: Step, command: string): Promise<void> {
  const { connection } = step;
  if (!step.config.gitGuard) return;
  if (/\bcommit\b/.test(command)) await fetchClaims(step, HOOK_TIMEOUT_MS);
  else if (!isRecent(new Store(connection.stateDir).get(KNOWN_CLAIMS)?.at, MINUTE))
    await connection.later(fetchClaims(step, HOOK_TIMEOUT_MS));
}

function withoutOwn(conversation: Conversation, claims: Claim[]): Claim[] {
  const mine = conversation.allNames();
  return claims.filter(({ session_id }) => !mine.includes(session_id));
}

/** The other sessions' claims that were last seen and have not run out since. Undefined if none were ever seen. */
export function lastKnownClaims(conversation: Conversation): Claim[] | undefined {
  const claims = new Store(conversation.stateDir).get(KNOWN_CLAIMS)?.claims;
  return claims && withoutOwn(conversation, claims).filter(({ expires_at }) => Date.parse(expires_at) > Date.now());
}

/** In the companion, the last list is good until the event stream shows that another session's claims have changed. */
let lastFetched: { version: string; claims: Claim[] } | undefined;

/** The other sessions' claims: as they are now or, with the server out of reach, as they were last seen. */
export async function currentClaims(step: Step): Promise<Claim[]> {
  const version = step.connection.claimsVersion?.(step.name);
  const claims =
    lastFetched && lastFetched.version === version ? lastFetched.claims : await fetchClaims(step, HOOK_TIMEOUT_MS / 2);
  if (!claims) return lastKnownClaims(step.conversation) ?? [];
  lastFetched = version ? { version, claims } : undefined;
  return withoutOwn(step.conversation, claims);
}

/** Which of these files, as git names them, the claims cover: by holder. */
export function heldAmong(claims: Claim[], paths: string[]): Map<string, string[]> {
  const held = new Map<string, string[]>();
  if (!claims.length) return held;
  const index = new TargetIndex(claims, targetOfClaim);
  for (const path of paths) {
    const over = index.overlapping(fileTarget(claimablePath(path)), new Overlap());
    for (const session of new Set(Array.from(over, ({ session_id }) => session_id))) {
      if (!held.has(session)) held.set(session, []);
      held.get(session)?.push(path);
    }
  }
  return held;
}

/** What other sessions were last seen to hold of these files, as sentences. Undefined if nothing is known. */
export function judgeByKnownClaims(conversation: Conversation, paths: string[], tree?: string): string[] | undefined {
  const binding = lastKnownClaims(conversation)?.filter(({ trees }) => !tree || !trees || trees.includes(tree));
  return (
    binding &&
    [...heldAmong(binding, paths)].flatMap(([session, held]) =>
      held.map((path) => `${fileTarget(claimablePath(path)).path} is held by ${session}`),
    )
  );
}
