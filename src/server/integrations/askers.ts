import { pendingMail } from "../features/messages/inbox.ts";
import { HUMAN } from "../features/messages/store.ts";
import { whyUndeliverable } from "../features/messages/undeliverable.ts";
import { markConcerned } from "../features/sessions/store.ts";
import type { Transaction } from "../kernel/transaction.ts";

/** Announces each open question that no chat can get any more, which wakes a waiting asker or leaves it a notice. */
export function tellAskers(tx: Transaction): void {
  const { db } = tx;
  tx.cost.exempt(() => {
    const earlier = new Set(db.column<number>("SELECT message FROM integrations_undelivered"));
    for (const { id, sender } of [...pendingMail(db, HUMAN)]) {
      // Once for each question: a service may accept a post and only then report that it failed.
      const reason = earlier.delete(id) ? undefined : whyUndeliverable(db, id);
      if (reason === undefined) continue;
      db.put("integrations_undelivered", { message: id, untold: sender });
      markConcerned(tx, sender);
      tx.emit("message.undeliverable", { id, from: sender, reason });
    }
    // These have since been closed.
    for (const id of earlier) db.run("DELETE FROM integrations_undelivered WHERE message = ?", id);
  });
}
