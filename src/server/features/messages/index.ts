import { listed, plural } from "../../../protocol/text.ts";
import type { Database } from "../../kernel/database.ts";
import type { Feature } from "../../kernel/feature.ts";
import { holderOfRole } from "./addresses.ts";
import { inboxOf, reassignMail } from "./inbox.ts";
import { nextPrune, pruneMail } from "./prune.ts";
import { answerQuestion, closeQuestion } from "./questions.ts";
import { listMessages, readMessages } from "./read.ts";
import { sendMessage } from "./send.ts";
import { type MessageRow, messageDocument } from "./store.ts";

const COUNTED = 20;
const PENDING = "FROM deliveries CROSS JOIN messages ON id = message WHERE recipient = ? AND acknowledged = 0";

const roleMailIn = (db: Database, inbox: string): { id: number; sender: string; address: string }[] =>
  db.all(`SELECT id, sender, address ${PENDING} AND address GLOB 'role:*' ORDER BY position`, inbox);

export const messages: Feature = {
  operations: [sendMessage, readMessages, listMessages, answerQuestion, closeQuestion],
  nextDeadline: nextPrune,
  sweep: pruneMail,

  *documents(db) {
    for (const row of db.each<MessageRow>("SELECT * FROM messages")) yield messageDocument(row);
  },

  reservedNames: (db) => db.column("SELECT name FROM inboxes WHERE pending > 0"),

  briefing: ({ db }, { name }) => ({ unread_messages: inboxOf(db, name).pending }),

  notices({ db }, { name }) {
    const { last, fetched, pending } = inboxOf(db, name);
    if (pending === 0 || last === fetched) return [];
    const senders = db.column<string>(`SELECT sender ${PENDING} AND position > ? LIMIT ?`, name, fetched, COUNTED);
    if (senders.length === 0) return [];
    const count =
      senders.length === COUNTED ? `${COUNTED} or more unread messages` : plural(senders.length, "unread message");
    return [`${count} from ${listed([...new Set(senders)], 3)}. Call read_messages.`];
  },

  onSignOn(tx, { name, roles }) {
    for (const role of roles) {
      for (const { id, sender, address } of roleMailIn(tx.db, `role:${role}`))
        if (sender !== name) reassignMail(tx, id, address, name);
    }
  },

  onSessionEnd(tx, name) {
    for (const { id, sender, address } of roleMailIn(tx.db, name))
      reassignMail(tx, id, name, holderOfRole(tx.db, address, sender) ?? address);
  },
};
