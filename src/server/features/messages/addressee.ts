import type { Database } from "../../kernel/database.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { findByIdentity, findSession, type SessionRow } from "../sessions/store.ts";
import { sameOwner } from "../tokens/store.ts";
import { type Addressee, ANYONE, awayInbox, moveMail, reassignMail } from "./inbox.ts";
import { HUMAN, type MessageRow } from "./store.ts";

// An inbox belongs to a name, and a name passes from session to session. So each delivery records who it is meant for,
// and mail that the name's bearer may not have is set aside until its addressee signs on.

/** Mail to a default name is for the session that bears it now. Mail to a chosen name is for whoever bears it. */
export function addresseeOf(db: Database, name: string): Addressee {
  const row = findSession(db, name);
  return row?.default_name ? onlySession(row.identity) : ANYONE;
}

export const onlySession = (identity: string): Addressee => ({ identity, token_id: null, inheritable: 0 });

/** Who a reply from `replier` is for. A person's answer, and a reply to a token, stay with the token that asked. */
export function addresseeOfReply(parent: MessageRow, replier: string): Addressee {
  const staysWithToken = replier.startsWith(`${HUMAN}:`) || parent.sender.startsWith("token:");
  if (!staysWithToken && !parent.sender_default_name) return ANYONE;
  return {
    identity: parent.sender_identity,
    token_id: staysWithToken ? parent.token_id : null,
    inheritable: Number(!parent.sender_default_name),
  };
}

function mayReceive(db: Database, session: SessionRow, { identity, token_id, inheritable }: Addressee): boolean {
  if (!inheritable && identity !== session.identity) return false;
  return token_id === null || sameOwner(db, token_id, session.token_id);
}

/** The inbox for mail that was addressed to `name`. */
export function inboxFor(db: Database, name: string, addressee: Addressee): string {
  if (addressee === ANYONE || name.includes(":")) return name;
  const meant = addressee.identity === null ? undefined : findByIdentity(db, addressee.identity);
  const bearer = findSession(db, name);
  const allowed = [meant, bearer].filter((row) => row !== undefined).filter((row) => mayReceive(db, row, addressee));
  return (allowed.find(({ state }) => state === "live") ?? allowed[0])?.name ?? awayInbox(name);
}

type Delivery = Addressee & { message: number; recipient: string };

/** Takes out of a new bearer's inbox what is meant for another, and brings it what is meant for it. */
export function sortMail(tx: Transaction, session: SessionRow): void {
  const { db } = tx;
  const { name, identity } = session;
  const pending = (condition: string, param: string): Delivery[] =>
    db.all(`SELECT * FROM deliveries WHERE acknowledged = 0 AND ${condition} = ?`, param);
  for (const mail of pending("(identity IS NOT NULL OR token_id IS NOT NULL) AND recipient", name)) {
    if (!mayReceive(db, session, mail)) moveMail(tx, mail.message, name, awayInbox(name));
  }
  const formerNames = db.column<string>("SELECT name FROM sessions WHERE identity = ? AND name <> ?", identity, name);
  const elsewhere = [
    ...pending("recipient >= 'away:' AND recipient < 'away;' AND identity", identity),
    ...pending("inheritable AND recipient", awayInbox(name)),
    ...formerNames.flatMap((former) => pending("recipient", former)).filter((mail) => mail.identity === identity),
  ].sort((a, b) => a.message - b.message);
  for (const mail of new Map(elsewhere.map((mail) => [mail.message, mail])).values()) {
    if (mayReceive(db, session, mail)) reassignMail(tx, mail.message, mail.recipient, name);
  }
}

export type Sender = Pick<MessageRow, "sender" | "sender_identity" | "sender_default_name">;

/** The name that a message's sender goes by now, if it has one. */
export function currentNameOfSender(db: Database, { sender, sender_identity, sender_default_name }: Sender): string {
  return sender_default_name && sender_identity ? inboxFor(db, sender, onlySession(sender_identity)) : sender;
}
