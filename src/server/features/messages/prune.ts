import { PRUNE_BATCH, pruneCutoff, pruneTime } from "../../../protocol/time.ts";
import type { Database } from "../../kernel/database.ts";
import { documentNumber, removeDocument } from "../../kernel/search-index.ts";
import type { Transaction } from "../../kernel/transaction.ts";

// Pruning walks messages in order and steps over those still unacknowledged. The cursor is how far it has come.

const cursorOf = (db: Database): number => db.meta<number>("mail_pruned_through") ?? 0;

export function nextPrune(db: Database): number | undefined {
  const sentAt = db.value<number>("SELECT sent_at FROM messages WHERE id > ? ORDER BY id LIMIT 1", cursorOf(db));
  return sentAt === undefined ? undefined : pruneTime(sentAt);
}

/** Brings the cursor back to a message that it stepped over, now that this has been acknowledged. */
export function pruneAgainFrom(tx: Transaction, id: number): void {
  if (id > cursorOf(tx.db)) return;
  tx.db.setMeta("mail_pruned_through", id - 1);
  tx.wakeAt(tx.now);
}

export function pruneMail({ db, now }: Transaction): void {
  if ((nextPrune(db) ?? Infinity) > now) return;
  const query = "SELECT id, sent_at FROM messages WHERE id > ? ORDER BY id LIMIT ?";
  let cursor = cursorOf(db);
  for (const { id, sent_at } of db.all<{ id: number; sent_at: number }>(query, cursor, PRUNE_BATCH)) {
    if (sent_at > pruneCutoff(now)) break;
    cursor = id;
    if (db.get("SELECT 1 FROM deliveries WHERE message = ? AND acknowledged = 0 LIMIT 1", id)) continue;
    db.run("DELETE FROM deliveries WHERE message = ?", id);
    db.run("DELETE FROM messages WHERE id = ?", id);
    removeDocument(db, documentNumber(id));
  }
  db.setMeta("mail_pruned_through", cursor);
}
