import { z } from "zod";
import { CoordError } from "../../../protocol/errors.ts";
import { LIMITS } from "../../../protocol/limits.ts";
import type { Database } from "../../kernel/database.ts";
import { sha256 } from "../../kernel/secrets.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { truncateList } from "../events/log.ts";
import { findSession } from "../sessions/store.ts";
import { pruneAgainFrom } from "./prune.ts";
import type { MessageRow } from "./store.ts";

// An inbox numbers its mail as it arrives. Message ids would not do: role mail can be passed on after newer mail.

interface Inbox {
  name: string;
  /** The position of the newest mail. */
  last: number;
  /** Mail up to this position has been handed out at least once. */
  fetched: number;
  pending: number;
}

type PendingRow = MessageRow & { position: number };

export const findInbox = (db: Database, name: string): Inbox | undefined =>
  db.get<Inbox>("SELECT * FROM inboxes WHERE name = ?", name);

export const inboxOf = (db: Database, name: string): Inbox =>
  findInbox(db, name) ?? { name, last: 0, fetched: 0, pending: 0 };

export function requireInboxCapacity(db: Database, name: string): void {
  if (inboxOf(db, name).pending < LIMITS.inbox) return;
  throw new CoordError(
    "full",
    `The inbox of ${name} holds ${LIMITS.inbox} unacknowledged messages, so nothing was sent. Try again once it has been read.`,
    { to: name },
  );
}

export function deliver(db: Database, message: number, recipient: string): void {
  const inbox = inboxOf(db, recipient);
  db.put("deliveries", { message, recipient, position: inbox.last + 1, acknowledged: 0 });
  db.put("inboxes", { ...inbox, last: inbox.last + 1, pending: inbox.pending + 1 });
}

/** Moves unacknowledged mail to another inbox, full or not: it was accepted, so it cannot be refused now. */
export function reassignMail(tx: Transaction, message: number, from: string, to: string): void {
  const { db } = tx;
  db.run("DELETE FROM deliveries WHERE message = ? AND recipient = ?", message, from);
  db.run("UPDATE inboxes SET pending = pending - 1 WHERE name = ?", from);
  deliver(db, message, to);
  tx.emit("message.passed_on", { id: message, recipients: [to], count: 1 });
}

export const pendingMail = (db: Database, name: string, after = 0): Generator<PendingRow> =>
  db.each<PendingRow>(
    `SELECT messages.*, position FROM deliveries CROSS JOIN messages ON id = message
     WHERE recipient = ? AND acknowledged = 0 AND position > ? ORDER BY position`,
    name,
    after,
  );

export const positionOf = (db: Database, message: number, name: string): number | undefined =>
  db.value<number>(
    "SELECT position FROM deliveries WHERE message = ? AND recipient = ? AND acknowledged = 0",
    message,
    name,
  );

export function markFetched(db: Database, name: string, position: number): void {
  db.run("UPDATE inboxes SET fetched = ? WHERE name = ? AND fetched < ?", position, name, position);
}

export function acknowledge(tx: Transaction, name: string, from: number, through: number): void {
  const ids = tx.db.column<number>(
    "UPDATE deliveries SET acknowledged = 1 WHERE recipient = ? AND acknowledged = 0 AND position BETWEEN ? AND ? RETURNING message",
    name,
    from,
    through,
  );
  if (ids.length === 0) return;
  tx.db.run("UPDATE inboxes SET pending = pending - ? WHERE name = ?", ids.length, name);
  tx.emit("message.acknowledged", { by: name, ids: truncateList(ids), count: ids.length });
  pruneAgainFrom(tx, Math.min(...ids));
}

/** Acknowledges one message, if it is waiting in this inbox. */
export function acknowledgeOne(tx: Transaction, name: string, message: number): void {
  const position = positionOf(tx.db, message, name);
  if (position !== undefined) acknowledge(tx, name, position, position);
}

/** The check digits keep a model from acknowledging unseen mail by counting on, or with another session's ack. */
export const ackFor = (name: string, position: number): string =>
  `${position}-${sha256(`${name} ${position}`).slice(0, 5)}`;

export function parseAck(db: Database, name: string, ack: string): number {
  const position = Number(/^(\d+)-/.exec(ack)?.[1]);
  if (ack === ackFor(name, position) && position <= inboxOf(db, name).last) return position;
  throw new CoordError(
    "invalid_argument",
    "ack is not one that you were given. Pass the ack from your last read_messages.",
  );
}

export const recipients = z.array(z.object({ to: z.string(), state: z.enum(["queued", "delivered", "acknowledged"]) }));

/** Mail is queued while nobody is there to read it, and delivered once it is in the inbox of someone who is. */
export function recipientsOf(db: Database, message: number): z.output<typeof recipients> {
  type Row = { recipient: string; position: number; acknowledged: number };
  return db
    .all<Row>("SELECT * FROM deliveries WHERE message = ?", message)
    .map(({ recipient: to, position, acknowledged }) => {
      if (acknowledged) return { to, state: "acknowledged" };
      const arrived = findSession(db, to)?.state === "live" || position <= inboxOf(db, to).fetched;
      return { to, state: arrived ? "delivered" : "queued" };
    });
}
