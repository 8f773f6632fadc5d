import { foldCase } from "../../../protocol/text.ts";
import { DAY } from "../../../protocol/time.ts";
import type { Transaction } from "../../kernel/transaction.ts";

/** The lowest `<client>_N` names that are not live and that nobody is likely to come back for. */
export function freeNames({ db, now, features }: Transaction, count: number, client = "claude"): string[] {
  const inUse = db.column<string>(
    `SELECT key FROM sessions WHERE state = 'live'
     UNION ALL SELECT key FROM sessions WHERE state = 'expired' AND expires_at > ?`,
    now - DAY,
  );
  const reserved = features.flatMap((feature) => feature.reservedNames?.(db) ?? []);
  const taken = new Set([...inUse, ...reserved.map(foldCase)]);
  const free: string[] = [];
  for (let number = 1; free.length < count; number++) {
    if (!taken.has(`${client}_${number}`)) free.push(`${client}_${number}`);
  }
  return free;
}

export const firstFreeName = (tx: Transaction, client?: string): string => freeNames(tx, 1, client)[0] as string;
