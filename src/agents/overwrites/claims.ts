// Which of the files that a command changed are claimed by other sessions.
import { join } from "node:path";
import type { Result } from "../../client/types.ts";
import { Overlap } from "../../protocol/paths/overlap.ts";
import { TargetIndex } from "../../protocol/paths/target-index.ts";
import { fileTarget, parseTarget } from "../../protocol/paths/targets.ts";
import { readText, writeAtomically } from "../../system/files.ts";
import type { Hook } from "../hooks/hook.ts";
import { HOOK_TIMEOUT_MS } from "../hooks/link.ts";

type Claim = NonNullable<Result<"check_paths">["claims"]>[number];

/** In the companion, the last list is good until the event stream shows that another session's claims have changed. */
let last: { version: string; claims: Claim[] } | undefined;

async function allClaims({ link, name, backingOff }: Hook): Promise<Claim[]> {
  const version = link.claimsVersion?.(name);
  if (last && last.version === version) return last.claims;
  const file = join(link.home, "known-claims.json");
  const signal = AbortSignal.timeout(HOOK_TIMEOUT_MS / 2);
  const pages = backingOff ? undefined : await link.project.pages("check_paths", {}, { signal }).catch(() => undefined);
  if (!pages) {
    const known: Claim[] = JSON.parse(readText(file) ?? "{}").claims ?? [];
    return known.filter(({ expires_at }) => Date.parse(expires_at) > Date.now());
  }
  const claims = pages.flatMap((page) => page.claims ?? []);
  writeAtomically(file, JSON.stringify({ at: Date.now(), claims }), 0o600);
  last = version ? { version, claims } : undefined;
  return claims;
}

/** With the server out of reach, those that were last seen. */
export async function othersClaims(hook: Hook): Promise<Claim[]> {
  const { conversation } = hook;
  const mine = conversation.allHandles().map((handle) => conversation.nameOf(handle));
  // By lines, an edit's claim binds only its own tree, where the work itself is on record.
  const binds = ({ path, reason }: Claim): boolean =>
    !path.startsWith("lock:") && !(reason === "editing" && hook.editMode === "lines");
  return (await allClaims(hook)).filter((claim) => binds(claim) && !mine.includes(claim.session_id));
}

/** By holder. */
export function heldAmong(claims: Claim[], paths: string[]): Map<string, string[]> {
  const held = new Map<string, string[]>();
  if (!claims.length) return held;
  const index = new TargetIndex(claims, ({ path, reason }) => (reason === "editing" ? fileTarget : parseTarget)(path));
  for (const path of paths) {
    const over = index.overlapping(fileTarget(`./${path.replace(/\p{Cc}/gu, "_")}`), new Overlap());
    for (const session of new Set(Array.from(over, ({ session_id }) => session_id))) {
      if (!held.has(session)) held.set(session, []);
      held.get(session)?.push(path);
    }
  }
  return held;
}
