import type { Target } from "../../../protocol/paths/targets.ts";
import type { Database } from "../../kernel/database.ts";
import { pathsOf, prefixOf, storedTarget } from "../../kernel/path-index.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import type { ClaimMode } from "../../kernel/wait.ts";
import { truncateList } from "../events/log.ts";
import { endGrants } from "../fences/grants.ts";

export const modesConflict = (a: ClaimMode, b: ClaimMode): boolean => a === "exclusive" || b === "exclusive";

/** How a claim came about. Each way is its own row, so that ending one never ends another on the same path. */
export type Via = "call" | "edit" | `task:${string}`;

export interface ClaimRow {
  prefix: string;
  key: string;
  session: string;
  via: Via;
  path: string;
  mode: ClaimMode;
  reason: string | null;
  /** A JSON list of the grants that end with this claim. */
  fences: string;
  ttl: number | null;
  /** Null when it lasts as long as its session. */
  expires_at: number | null;
  /** A JSON list of the working trees whose sessions an edit's claim binds. Null binds everyone. */
  trees: string | null;
}

export const boundTrees = ({ trees }: Pick<ClaimRow, "trees">): string[] | undefined =>
  trees === null ? undefined : JSON.parse(trees);

/** Whether a claim binds someone who is in these trees. Someone in no known tree could be in any. */
export function binds(row: Pick<ClaimRow, "trees">, trees: readonly string[]): boolean {
  return trees.length === 0 || (boundTrees(row)?.some((tree) => trees.includes(tree)) ?? true);
}

export const targetOf = (row: { path: string; via: string }): Target => storedTarget(row.path, row.via === "edit");

export const fencesOf = (row: ClaimRow): number[] => JSON.parse(row.fences);

export const claimsOf = (db: Database, session: string, via?: Via): ClaimRow[] =>
  via
    ? db.all<ClaimRow>("SELECT * FROM claims WHERE session = ? AND via = ?", session, via)
    : db.all<ClaimRow>("SELECT * FROM claims WHERE session = ?", session);

/** The claims on exactly this target. */
export const claimsOn = (db: Database, target: Target): ClaimRow[] =>
  db.all<ClaimRow>("SELECT * FROM claims WHERE prefix = ? AND key = ?", prefixOf(target), target.key);

interface ClaimEnd {
  /** "finished" means that the holder released the claim itself. Only that is recorded for check_paths. */
  cause: "finished" | "expired" | "session_ended" | "forced";
  note?: string | undefined;
}

/** Ends claims of one session. */
export function dropClaims(tx: Transaction, rows: readonly ClaimRow[], { cause, note }: ClaimEnd): void {
  const { db } = tx;
  for (const row of rows) {
    const { prefix, key, session, via, path } = row;
    db.run("DELETE FROM claims WHERE prefix = ? AND key = ? AND session = ? AND via = ?", prefix, key, session, via);
    endGrants(db, fencesOf(row));
    if (cause !== "finished") continue;
    const earlier = "SELECT note FROM releases WHERE prefix = ? AND key = ? AND session = ?";
    const kept = note ?? (via === "edit" ? db.value<string>(earlier, prefix, key, session) : undefined);
    db.put("releases", { prefix, key, path, via, session, note: kept ?? null, at: tx.now });
  }
  if (!rows[0]) return;
  tx.signal({ type: "claims_freed", keys: new Set(rows.map(({ key }) => key)) });
  const paths = pathsOf(rows);
  const data = { session_id: rows[0].session, paths: truncateList(paths), count: paths.length, cause };
  tx.emit(cause === "expired" ? "claim.expired" : "claim.released", data);
}
