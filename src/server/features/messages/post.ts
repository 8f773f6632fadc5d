import { CoordError } from "../../../protocol/errors.ts";
import { checkBytes, encodeValue, LIMITS } from "../../../protocol/limits.ts";
import { brief } from "../../../protocol/text.ts";
import { MINUTE, SECOND } from "../../../protocol/time.ts";
import { addDocument } from "../../kernel/search-index.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { truncateList } from "../events/log.ts";
import { findSession } from "../sessions/store.ts";
import { recordAuthor } from "../tokens/authors.ts";
import { addresseeOf, addresseeOfReply, inboxFor, onlySession } from "./addressee.ts";
import { resolveAddress } from "./addresses.ts";
import { type Addressee, ANYONE, acknowledgeOwn, deliver, findInbox, inboxOf, requireInboxCapacity } from "./inbox.ts";
import { knownMessage, type MessageRow, messageDocument } from "./store.ts";

const MAX_TURNS = 40;

export interface Draft {
  to: string;
  body: string;
  reply_to?: number | undefined;
  data?: unknown;
  options?: string[] | undefined;
  tokenId?: string;
  /** The session that bore the name in `to` when the message was written, if that was some time ago. */
  identity?: string | null;
  /** A reply to the one person in `to`. It waits in no inbox, and search gets it only once it is final. */
  written?: boolean;
}

/** Slows two sessions that keep answering each other, however they address their mail. */
function limitReplyLoop({ db, now }: Transaction, sender: string, recipient: string): void {
  if ([sender, recipient].some((name) => name.includes(":"))) return;
  const pair = [sender, recipient].sort().join(" ");
  const last = db.get<{ last_sender: string; turns: number; since: number }>(
    "SELECT * FROM exchanges WHERE pair = ?",
    pair,
  );
  if (last?.last_sender === sender) return;
  const { turns, since } = last && now < last.since + MINUTE ? last : { turns: 0, since: now };
  if (turns >= MAX_TURNS) {
    const seconds = Math.ceil((since + MINUTE - now) / SECOND);
    throw new CoordError(
      "rate_limited",
      `You and ${recipient} have answered each other ${turns} times within a minute, which looks like a loop. Do not reply to thanks or acknowledgements. If this is real work, send it in ${seconds} s.`,
      { retry_after: seconds },
    );
  }
  db.put("exchanges", { pair, last_sender: sender, turns: turns + 1, since });
}

/** Sends a message from the transaction's actor. */
export function postMessage(
  tx: Transaction,
  { to, body, reply_to, data, options, tokenId, identity, written }: Draft,
): MessageRow {
  const { db, actor: sender } = tx;
  checkBytes("The message", body, LIMITS.messageBytes);
  const { address, inboxes: names } = written ? { address: to, inboxes: [] } : resolveAddress(tx, to, sender);
  const parent = reply_to === undefined ? undefined : knownMessage(db, reply_to);
  function addresseeFor(name: string): Addressee {
    if (address.startsWith("role:")) return ANYONE;
    if (identity) return onlySession(identity);
    return parent?.sender === address ? addresseeOfReply(parent, sender) : addresseeOf(db, name);
  }
  const deliveries = new Map<string, Addressee>();
  for (const name of names) {
    const addressee = addresseeFor(name);
    deliveries.set(inboxFor(db, name, addressee), addressee);
  }
  const inboxes = [...deliveries.keys()];
  const session = findSession(db, sender);
  for (const inbox of inboxes) requireInboxCapacity(db, inbox);
  const other = inboxes.length === 1 ? inboxes[0] : inboxes.find((inbox) => inbox === parent?.sender);
  if (other) limitReplyLoop(tx, sender, other);
  if (parent) acknowledgeOwn(tx, parent.id, tokenId);

  const event = {
    from: sender,
    to: address,
    reply_to,
    preview: brief(body, 120),
    recipients: truncateList(inboxes),
    count: inboxes.length,
  };
  const row: MessageRow = {
    id: tx.emit("message.sent", { id: tx.nextRevision(), ...event }),
    sender,
    token_id: tokenId ?? null,
    author_id: recordAuthor(tx),
    sender_identity: session?.identity ?? null,
    sender_default_name: session?.default_name ?? 0,
    address,
    reply_to: reply_to ?? null,
    thread: parent ? (parent.thread ?? parent.id) : null,
    sent_at: tx.now,
    options: options?.length ? JSON.stringify(options) : null,
    data: data === undefined ? null : encodeValue("data", data, LIMITS.messageBytes),
    body,
  };
  db.put("messages", row);
  if (!written) addDocument(db, messageDocument(row));
  for (const [inbox, addressee] of deliveries) deliver(tx, row.id, inbox, addressee);
  // A caller with no session becomes an address by sending, so that it can be answered.
  if (/^(token|schedule):/.test(sender) && !findInbox(db, sender)) db.put("inboxes", inboxOf(db, sender));
  return row;
}
