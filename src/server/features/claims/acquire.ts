import type { Target } from "../../../protocol/paths/targets.ts";
import { pathsOf, prefixOf } from "../../kernel/path-index.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import type { ClaimMode } from "../../kernel/wait.ts";
import { truncateList } from "../events/log.ts";
import { endGrants, grantSize, openGrant } from "../fences/grants.ts";
import { boundTrees, type ClaimRow, claimsOn, fencesOf, type Via } from "./store.ts";

interface ClaimTerms {
  session: string;
  via: Via;
  mode: ClaimMode;
  reason?: string | undefined;
  /** Milliseconds. A renewal that gives none keeps the earlier one. */
  ttl?: number | undefined;
  /** The working tree whose sessions it binds; by default it binds everyone. */
  tree?: string | undefined;
}

/** Renewing a claim never narrows whom it binds. */
function treesAfter(old: ClaimRow | undefined, tree: string | undefined): string | null {
  const before = old ? boundTrees(old) : [];
  return before && tree !== undefined ? JSON.stringify([...new Set([...before, tree])]) : null;
}

/**
 * Records claims on targets known to be free. Asking again for exactly what a live grant covers renews that grant
 * and gives its fence. `existingFence` puts the claims under a grant that already exists.
 */
export function acquire(
  tx: Transaction,
  targets: readonly Target[],
  terms: ClaimTerms,
  existingFence?: number,
): { fence: number; rows: ClaimRow[] } {
  const { db, now } = tx;
  const { session, via, mode } = terms;
  const before = targets.map((target) =>
    claimsOn(db, target).find((row) => row.session === session && row.via === via),
  );
  const downgraded = before.flatMap((row) => (row?.mode === "exclusive" && mode === "shared" ? [row] : []));
  for (const row of downgraded) endGrants(db, fencesOf(row));
  if (downgraded.length) tx.signal({ type: "claims_freed", keys: new Set(downgraded.map(({ key }) => key)) });
  const live = before.map((row) => (row ? fencesOf(row).filter((fence) => grantSize(db, fence) !== undefined) : []));
  const sameMode = before.every((row) => row?.mode === mode);
  const renewed = sameMode
    ? live[0]?.findLast(
        (fence) => grantSize(db, fence) === targets.length && live.every((list) => list.includes(fence)),
      )
    : undefined;

  const event = {
    session_id: session,
    paths: truncateList(pathsOf(targets)),
    count: targets.length,
    mode,
    reason: terms.reason,
  };
  const granted = renewed === undefined ? tx.emit("claim.granted", event) : renewed;
  const fence = existingFence ?? granted;
  if (renewed === undefined && existingFence === undefined) openGrant(db, fence, targets.length);

  let changed = false;
  const rows = targets.map((target, index) => {
    const old = before[index];
    const ttl = terms.ttl ?? old?.ttl ?? null;
    const row: ClaimRow = {
      prefix: prefixOf(target),
      key: target.key,
      session,
      via,
      path: old?.path ?? target.path,
      mode,
      reason: terms.reason ?? old?.reason ?? null,
      fences: JSON.stringify([...new Set([...(live[index] ?? []), fence])]),
      ttl,
      expires_at: ttl === null ? null : now + ttl,
      trees: treesAfter(old, terms.tree),
    };
    if (JSON.stringify(row) === JSON.stringify(old)) return row;
    changed = true;
    db.put("claims", row);
    if (row.expires_at !== null) tx.wakeAt(row.expires_at);
    return row;
  });
  if (renewed !== undefined && changed) tx.emit("claim.renewed", event);
  return { fence, rows };
}
