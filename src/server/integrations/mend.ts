// Brings a failing link back, with its people and all that waits for it.

import type { Database } from "../kernel/database.ts";
import type { Transaction } from "../kernel/transaction.ts";
import type { Settings } from "./adapter.ts";
import { markWorking, setLinkFailure } from "./health.ts";
import { CHATS } from "./services.ts";
import { requeueQuestion } from "./signals.ts";
import { destinationsOf, type Integration } from "./store.ts";

/** The link that this bot already has. Names are not unique on every service, so ids decide where there are any. */
export function findSameBot(db: Database, kind: string, name: string, settings: Settings): Integration | undefined {
  return db
    .all<Integration>("SELECT * FROM integrations WHERE kind = ? ORDER BY created_at DESC", kind)
    .find((link) => {
      const stored: Settings = JSON.parse(link.secrets);
      const ids = Object.keys(settings).filter((key) => /^bot_user$|_id$/.test(key) && settings[key] && stored[key]);
      const isSame = ids.length
        ? ids.every((key) => stored[key] === settings[key])
        : JSON.parse(link.shown).bot === name;
      return isSame && stored.api_url === settings.api_url;
    });
}

/** Tries all that waits at once, and with it each open question that was refused. */
export function mend(tx: Transaction, { id, kind }: Pick<Integration, "id" | "kind">): void {
  const adapter = CHATS.get(kind);
  setLinkFailure(tx, id, "service", undefined);
  for (const destination of destinationsOf(tx.db, id)) {
    markWorking(tx, destination);
    const query = "DELETE FROM integrations_refusals WHERE destination = ? RETURNING message";
    for (const message of tx.db.column<number>(query, destination.id))
      if (adapter) requeueQuestion(tx, adapter, destination.id, message);
  }
}
