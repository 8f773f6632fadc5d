// Whether a question can reach a person's chat. It is worked out from the chats' own tables each time, so that it cannot
// go stale when a link is mended or removed.

import type { Database } from "../../kernel/database.ts";
import type { Transaction } from "../../kernel/transaction.ts";

export const STILL_OPEN =
  "It stays open in the dashboard and coord inbox, and goes out when the link is mended, so do not send it again.";

/** A chat counts as down once it needs a person, has failed four times running, or must be left alone for minutes. */
const CHATS = `
  SELECT error, remedy, (remedy IS NOT NULL OR attempts >= 4 OR retry_at - error_at > 120000) AS down,
    (SELECT error FROM integrations_refusals WHERE destination = chats.id AND message = ?) AS refusal,
    EXISTS (SELECT 1 FROM integrations_posts WHERE destination = chats.id AND message = ? AND open_text IS NOT NULL) AS posted
  FROM integrations_destinations AS chats WHERE chat != ''`;

interface Chat {
  error: string | null;
  remedy: string | null;
  down: number | null;
  refusal: string | null;
  posted: number;
}

/** Why no chat can get an open question. With no chat linked there is no reason: people then use the dashboard. */
export function whyUndeliverable(db: Database, message: number): string | undefined {
  const chats = db.all<Chat>(CHATS, message, message);
  const [first] = chats;
  if (!first || !chats.every(({ refusal, down, posted }) => refusal !== null || (down && !posted))) return undefined;
  const cause = `${(first.refusal ?? first.error ?? "").replace(/\.$/, "")}.`;
  return first.refusal === null && first.remedy ? `${cause} ${first.remedy}` : cause;
}

/** Records that the asker knows, so that no notice repeats it. */
export function markAskerTold(db: Database, message: number): void {
  db.put("integrations_undelivered", { message, untold: null });
}

/** Tells a session, once, of each of its open questions that turned out to be undeliverable. */
export function undeliverableNotices({ db }: Transaction, name: string, isOpen: (id: number) => boolean): string[] {
  const query = "SELECT message FROM integrations_undelivered WHERE untold = ?";
  const ids = db.cached<{ message: number }>("integrations_undelivered", query, name).map(({ message }) => message);
  for (const id of ids) markAskerTold(db, id);
  const stuck = ids.filter((id) => isOpen(id) && whyUndeliverable(db, id));
  if (stuck[0] === undefined) return [];
  const which = stuck.length === 1 ? `Question ${stuck[0]} is` : `Questions ${stuck.slice(0, 20).join(", ")} are`;
  return [`${which} undeliverable to any chat: ${whyUndeliverable(db, stuck[0])} ${STILL_OPEN}`];
}
