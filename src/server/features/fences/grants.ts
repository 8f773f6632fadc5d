import { CoordError } from "../../../protocol/errors.ts";
import type { Database } from "../../kernel/database.ts";
import type { Transaction } from "../../kernel/transaction.ts";

// A fence is the revision of the event that granted a claim or a task, so fences only rise.
// It is good for as long as its row is in `grants`.

export function openGrant(db: Database, fence: number, size: number): void {
  db.put("grants", { fence, size });
}

export function endGrants(db: Database, fences: readonly number[]): void {
  for (const fence of fences) db.run("DELETE FROM grants WHERE fence = ?", fence);
}

/** How many paths a live grant covers; undefined once it has ended. */
export const grantSize = (db: Database, fence: number): number | undefined =>
  db.value<number>("SELECT size FROM grants WHERE fence = ?", fence);

function staleFence(fence: number): CoordError {
  return new CoordError(
    "stale_fence",
    `Fence ${fence} is not a live grant: it has ended, and another session may have taken over. Claim again and re-read before you write.`,
    { fence },
  );
}

export function checkFence({ db }: Transaction, fence: number | undefined): void {
  if (fence !== undefined && grantSize(db, fence) === undefined) throw staleFence(fence);
}
