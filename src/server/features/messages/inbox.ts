import { z } from "zod";
import { CoordError } from "../../../protocol/errors.ts";
import { LIMITS } from "../../../protocol/limits.ts";
import { quotedName } from "../../../protocol/text.ts";
import type { Database } from "../../kernel/database.ts";
import { sha256 } from "../../kernel/secrets.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { truncateList } from "../events/log.ts";
import { findSession, markConcerned } from "../sessions/store.ts";
import { sameOwner } from "../tokens/store.ts";
import { pruneAgainFrom } from "./prune.ts";
import { HUMAN, type MessageRow } from "./store.ts";
import { STILL_OPEN, whyUndeliverable } from "./undeliverable.ts";

// An inbox numbers its mail as it arrives. Message ids would not do: role mail can be passed on after newer mail.

interface Inbox {
  name: string;
  /** The position of the newest mail. */
  last: number;
  /** Mail up to this position has been handed out at least once. */
  fetched: number;
  /** Like `fetched`, but only what the name's present bearer was shown. */
  shown: number;
  pending: number;
}

/** Who a delivery is meant for. */
export interface Addressee {
  /** The session that it follows from name to name. */
  identity: string | null;
  /** Only this token and its sessions may have it. */
  token_id: string | null;
  /** Whether a later bearer of the name may have it. */
  inheritable: number;
}

export const ANYONE: Addressee = { identity: null, token_id: null, inheritable: 1 };

const AWAY = "away:";

/** Where mail to a name waits when the name's bearer may not have it. */
export const awayInbox = (name: string): string => AWAY + name;

export const isAwayInbox = (inbox: string): boolean => inbox.startsWith(AWAY);

const nameOfInbox = (inbox: string): string => (isAwayInbox(inbox) ? inbox.slice(AWAY.length) : inbox);

export type PendingRow = MessageRow & { position: number; for_token: string | null };

export const findInbox = (db: Database, name: string): Inbox | undefined =>
  db.cached<Inbox>("inboxes", "SELECT * FROM inboxes WHERE name = ?", name)[0];

export const inboxOf = (db: Database, name: string): Inbox =>
  findInbox(db, name) ?? { name, last: 0, fetched: 0, shown: 0, pending: 0 };

export function requireInboxCapacity(db: Database, name: string): void {
  if (inboxOf(db, name).pending < LIMITS.inbox) return;
  throw new CoordError(
    "full",
    `The inbox of ${quotedName(nameOfInbox(name))} holds ${LIMITS.inbox} unacknowledged messages, so nothing was sent. Try again once it has been read.`,
    { to: nameOfInbox(name) },
  );
}

export function deliver(
  tx: Transaction,
  message: number,
  recipient: string,
  { identity, token_id, inheritable } = ANYONE,
): void {
  const { db } = tx;
  // No session has a colon in its name, as the inboxes of roles and tokens do.
  if (recipient !== HUMAN && !recipient.includes(":")) markConcerned(tx, recipient);
  const inbox = inboxOf(db, recipient);
  db.put("deliveries", {
    message,
    recipient,
    position: inbox.last + 1,
    acknowledged: 0,
    identity,
    token_id,
    inheritable,
  });
  db.put("inboxes", { ...inbox, last: inbox.last + 1, pending: inbox.pending + 1 });
}

/** Moves unacknowledged mail to another inbox, full or not: it was accepted, so it cannot be refused now. */
export function moveMail(tx: Transaction, message: number, from: string, to: string): void {
  const { db } = tx;
  const moved = db.get<Addressee>(
    "DELETE FROM deliveries WHERE message = ? AND recipient = ? RETURNING *",
    message,
    from,
  );
  db.run("UPDATE inboxes SET pending = pending - 1 WHERE name = ?", from);
  if (positionOf(db, message, to) === undefined) deliver(tx, message, to, moved);
}

export function reassignMail(tx: Transaction, message: number, from: string, to: string): void {
  moveMail(tx, message, from, to);
  tx.emit("message.passed_on", { id: message, recipients: [to], count: 1 });
}

export const pendingMail = (db: Database, name: string, after = 0): Generator<PendingRow> =>
  db.each<PendingRow>(
    `SELECT messages.*, position, deliveries.token_id AS for_token FROM deliveries CROSS JOIN messages ON id = message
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

/** Whether mail waits past `mark` that a page starting after `after` leaves out. */
export function skipsMail(db: Database, name: string, mark: number, after: number): boolean {
  const query =
    "SELECT 1 FROM deliveries WHERE recipient = ? AND acknowledged = 0 AND position > ? AND position <= ? LIMIT 1";
  return after > mark && db.get(query, name, mark, after) !== undefined;
}

/** Records that the mail past `after`, up to `through`, was handed out. Neither mark steps over unseen mail. */
export function markFetched(db: Database, name: string, through: number, after = through - 1): void {
  const inbox = inboxOf(db, name);
  const advance = (mark: number): number => (skipsMail(db, name, mark, after) ? mark : Math.max(mark, through));
  const [fetched, shown] = [advance(inbox.fetched), advance(inbox.shown)];
  if (fetched !== inbox.fetched || shown !== inbox.shown)
    db.run("UPDATE inboxes SET fetched = ?, shown = ? WHERE name = ?", fetched, shown, name);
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

/** Acknowledges a message for a caller, unless it is meant for another token that has the same name. */
export function acknowledgeOwn(tx: Transaction, message: number, tokenId: string | undefined): void {
  const query = "SELECT token_id FROM deliveries WHERE message = ? AND recipient = ?";
  const meantFor = tx.db.value<string>(query, message, tx.actor);
  if (!meantFor || (tokenId && sameOwner(tx.db, meantFor, tokenId))) acknowledgeOne(tx, tx.actor, message);
}

/**
 * An ack for the positions past `after`, up to `through`. The check digits keep a model from acknowledging unseen mail
 * by counting on, or with another session's ack.
 */
export function ackFor(name: string, after: number, through: number): string {
  const range = after ? `${after}.${through}` : String(through);
  return `${range}-${sha256(`${name} ${range}`).slice(0, 5)}`;
}

/** The first and last position that an ack covers. */
export function parseAck(db: Database, name: string, ack: string): [number, number] {
  const [, start = 0, end] = /^(?:(\d+)\.)?(\d+)-/.exec(ack) ?? [];
  const [after, through] = [Number(start), Number(end)];
  if (ack === ackFor(name, after, through) && through <= inboxOf(db, name).last) return [after + 1, through];
  throw new CoordError(
    "invalid_argument",
    "ack is not one that you were given. Pass the ack from your last read_messages.",
  );
}

export const recipients = z.array(
  z.object({
    to: z.string(),
    state: z.enum(["queued", "delivered", "acknowledged", "undeliverable"]),
    reason: z.string().optional(),
  }),
);

/** Mail is queued while nobody is there to read it, and delivered once it is in the inbox of someone who is. */
export function recipientsOf(db: Database, message: number): z.output<typeof recipients> {
  type Row = { recipient: string; position: number; acknowledged: number };
  return db
    .all<Row>("SELECT * FROM deliveries WHERE message = ?", message)
    .map(({ recipient, position, acknowledged }) => {
      const to = nameOfInbox(recipient);
      if (acknowledged) return { to, state: "acknowledged" };
      const reason = recipient === HUMAN && whyUndeliverable(db, message);
      if (reason) return { to, state: "undeliverable", reason: `${reason} ${STILL_OPEN}` };
      const arrived = findSession(db, recipient)?.state === "live" || position <= inboxOf(db, recipient).fetched;
      return { to, state: arrived ? "delivered" : "queued" };
    });
}
