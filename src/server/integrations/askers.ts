import { pendingMail } from "../features/messages/inbox.ts";
import { HUMAN } from "../features/messages/store.ts";
import { whyUndeliverable } from "../features/messages/undeliverable.ts";
import type { Transaction } from "../kernel/transaction.ts";

/** Announces each open question that no chat can get any more, which wakes a waiting asker or leaves it a notice. */
export function tellAskers(tx: Transaction): void {
  const { db } = tx;
  tx.cost.exempt(() => {
    const earlier = new Set(db.column<number>("SELECT message FROM integrations_undelivered"));
    for (const { id, sender } of [...pendingMail(db, HUMAN)]) {
      const reason = whyUndeliverable(db, id);
      if (reason === undefined || earlier.delete(id)) continue;
      db.put("integrations_undelivered", { message: id, untold: sender });
      tx.emit("message.undeliverable", { id, from: sender, reason });
    }
    // These have since been closed or delivered.
    for (const id of earlier) db.run("DELETE FROM integrations_undelivered WHERE message = ?", id);
  });
}
