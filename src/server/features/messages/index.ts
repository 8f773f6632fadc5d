import { listed, plural, quotedName } from "../../../protocol/text.ts";
import { ADVICE } from "../../kernel/advice.ts";
import type { Database } from "../../kernel/database.ts";
import type { Feature } from "../../kernel/feature.ts";
import { knownSession } from "../sessions/store.ts";
import { currentNameOfSender, type Sender, sortMail } from "./addressee.ts";
import { holderOfRole } from "./addresses.ts";
import { acknowledgeOne, inboxOf, positionOf, reassignMail } from "./inbox.ts";
import { nextPrune, pruneMail } from "./prune.ts";
import { answerQuestion, closeQuestion } from "./questions.ts";
import { listMessages, readMessages } from "./read.ts";
import { sendMessage } from "./send.ts";
import { HUMAN, type MessageRow, messageDocument } from "./store.ts";
import { readTallies } from "./tally.ts";
import { undeliverableNotices } from "./undeliverable.ts";
import { writeReply } from "./write-reply.ts";

const COUNTED = 20;
const PENDING = "FROM deliveries CROSS JOIN messages ON id = message WHERE recipient = ? AND acknowledged = 0";

const roleMailIn = (db: Database, inbox: string): (Sender & Pick<MessageRow, "id" | "address">)[] =>
  db.all(
    `SELECT id, sender, address, sender_identity, sender_default_name ${PENDING} AND address GLOB 'role:*' ORDER BY position`,
    inbox,
  );

function unreadNotices(db: Database, name: string): string[] {
  const { last, fetched, pending } = inboxOf(db, name);
  if (pending === 0 || last === fetched) return [];
  const senders = db.column<string>(`SELECT sender ${PENDING} AND position > ? LIMIT ?`, name, fetched, COUNTED);
  if (senders.length === 0) return [];
  const count =
    senders.length === COUNTED ? `${COUNTED} or more unread messages` : plural(senders.length, "unread message");
  return [`${count} from ${listed([...new Set(senders)].map(quotedName), 3)}. ${ADVICE.read_mail}`];
}

export const messages: Feature = {
  operations: [sendMessage, readMessages, listMessages, readTallies, answerQuestion, closeQuestion, writeReply],
  nextDeadline: nextPrune,
  sweep: pruneMail,

  *documents(db) {
    for (const row of db.each<MessageRow>("SELECT * FROM messages")) yield messageDocument(row);
  },

  reservedNames: (db) => db.column("SELECT name FROM inboxes WHERE pending > 0"),

  briefing: ({ db }, { name }) => ({ unread_messages: inboxOf(db, name).pending }),

  notices: (tx, { name }) => [
    ...unreadNotices(tx.db, name),
    ...undeliverableNotices(tx, name, (id) => positionOf(tx.db, id, HUMAN) !== undefined),
  ],

  onNewBearer(tx, name) {
    tx.db.run("UPDATE inboxes SET shown = 0 WHERE name = ? AND shown > 0", name);
    sortMail(tx, knownSession(tx.db, name));
  },

  onSignOn(tx, { name, roles }) {
    for (const role of roles) {
      for (const mail of roleMailIn(tx.db, `role:${role}`))
        if (currentNameOfSender(tx.db, mail) !== name) reassignMail(tx, mail.id, mail.address, name);
    }
  },

  onSessionEnd(tx, name) {
    for (const mail of roleMailIn(tx.db, name)) {
      const holder = holderOfRole(tx.db, mail.address, currentNameOfSender(tx.db, mail));
      reassignMail(tx, mail.id, name, holder ?? mail.address);
    }
  },

  tokensAtWork: (db) =>
    db.column(`SELECT DISTINCT messages.token_id ${PENDING} AND messages.token_id IS NOT NULL`, HUMAN),

  // Nobody could receive the answers to its questions any more.
  onTokenEnd(tx, tokenId) {
    for (const id of tx.db.column<number>(`SELECT id ${PENDING} AND messages.token_id = ?`, HUMAN, tokenId))
      acknowledgeOne(tx, HUMAN, id);
  },
};
