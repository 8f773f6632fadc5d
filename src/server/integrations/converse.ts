// Acts on one thing that a person did in a chat.

import { CoordError } from "../../protocol/errors.ts";
import { DAY } from "../../protocol/time.ts";
import { findMessage, HUMAN, type MessageRow } from "../features/messages/store.ts";
import { personAuthorId } from "../features/tokens/authors.ts";
import type { Transaction } from "../kernel/transaction.ts";
import type { ChatAdapter, Inbound } from "./adapter.ts";
import { textJobs } from "./chat-jobs.ts";
import {
  answerWithButton,
  answerWithText,
  conversationAt,
  HEARD,
  helpFor,
  isCommand,
  parseCommand,
  runCommand,
} from "./commands.ts";
import { retryNow } from "./health.ts";
import { takeHint } from "./hints.ts";
import { isGoodCode, type Person, pair } from "./pairing.ts";
import { messageOfPost, rememberPost } from "./posts.ts";
import { noteTime } from "./quiet.ts";
import { enqueue, findDestination, type Integration } from "./store.ts";

/** How long request ids are kept to drop repeats. WhatsApp, which retries for longest, does so for seven days. */
const REMEMBERED = 8 * DAY;

const GET_A_CODE = "An admin gets one from coord connect --pair or the dashboard.";
const WRONG_CODE = `That pairing code is wrong, used or expired. ${GET_A_CODE}`;
const NO_CODE = `To pair, send me the pair command with a code. ${GET_A_CODE}`;

export interface Reply {
  text: string;
  /** Set when the chat has no queue to put the text in, so that the caller has to post it. */
  postNow?: boolean;
}

function runAction(tx: Transaction, adapter: ChatAdapter, destination: number, inbound: Inbound): string | undefined {
  const { press, text = "", replyTo, addressed, mentioned } = inbound;
  if (press !== undefined) return answerWithButton(tx, press);
  if (inbound.unreadable) return inbound.unreadable;
  const id = replyTo === undefined ? undefined : messageOfPost(tx.db, destination, replyTo);
  if (id !== undefined && (mentioned || /^\s*\//.test(text)) && isCommand(text)) return runCommand(tx, adapter, text);
  // What a person sent can be replied to only once it has begun a conversation.
  const isPersons = id !== undefined && findMessage(tx.db, id)?.sender.startsWith(`${HUMAN}:`);
  if (id !== undefined && (!isPersons || conversationAt(tx, id))) return answerWithText(tx, adapter, id, text);
  return addressed ? runCommand(tx, adapter, text) : undefined;
}

function obey(
  tx: Transaction,
  adapter: ChatAdapter,
  destination: number,
  person: Pick<Person, "id" | "name">,
  inbound: Inbound,
  pairingReply: string | undefined,
): string | undefined {
  const { db } = tx;
  const writer = { id: personAuthorId(person.id), name: person.name };
  const start = tx.nextRevision();
  let reply: string | undefined;
  let worthPosting = inbound.press === undefined;
  try {
    reply =
      pairingReply ??
      tx.savepoint(`${HUMAN}:${person.name}`, () => runAction(tx, adapter, destination, inbound), writer);
  } catch (error) {
    if (!(error instanceof CoordError)) throw error;
    [reply, worthPosting] = [error.message, true];
  }
  if (reply === undefined) return undefined;
  // A later reply to the person's own words, or to the receipt for them, belongs to the same thread.
  const written = db.get<MessageRow>("SELECT * FROM messages WHERE id >= ? LIMIT 1", start);
  const message = written && (written.reply_to === null || reply === HEARD) ? written.id : undefined;
  if (message !== undefined && inbound.ref) rememberPost(db, { destination, message, ref: inbound.ref });
  if (!inbound.respond && worthPosting && reply !== HEARD) {
    const jobs = textJobs(adapter, reply, message).map((job) => ({ ...job, last: false }));
    enqueue(db, destination, jobs);
  }
  return reply;
}

/** Gives the reply, if any. A sender who is not paired gets one only for trying to pair. */
export function handleInbound(
  tx: Transaction,
  integration: Integration,
  adapter: ChatAdapter,
  inbound: Inbound,
): Reply | undefined {
  const { db, now } = tx;
  const key = `${integration.id} ${inbound.id}`;
  if (db.get("SELECT 1 FROM integrations_seen WHERE id = ?", key)) return { text: "That has already been done." };
  const { name, rest: code } = parseCommand(inbound.text ?? "");
  // Telegram sends /start with the code when a person follows a link to the bot.
  const wantsPairing = name === "pair" || name === "start";
  const hasCode = wantsPairing && isGoodCode(integration, code, now);
  const paired = hasCode && inbound.cannotPost === undefined;
  if (paired) pair(tx, integration, adapter, inbound);
  const query = "SELECT * FROM integrations_people WHERE integration = ? AND chat = ? AND user = ?";
  const pairedIn = (chat?: string) => (chat ? db.get<Person>(query, integration.id, chat, inbound.user.id) : undefined);
  const person = pairedIn(inbound.chat) ?? pairedIn(inbound.within);
  const destination = person && findDestination(db, integration.id, person.chat);

  // "start over" from a paired person is an answer or a slip, and no attempt to pair.
  const looksLikeCode = name === "pair" && /^\S+$/.test(code) && inbound.replyTo === undefined;
  const failedToPair = !paired && wantsPairing && inbound.addressed && (!person || looksLikeCode);
  if ((hasCode && !paired) || failedToPair) {
    const text = hasCode
      ? `Not paired, and the code is still good. ${inbound.cannotPost}`
      : code
        ? WRONG_CODE
        : NO_CODE;
    if (inbound.respond) return { text };
    return takeHint(tx, integration, inbound) ? { text, postNow: true } : undefined;
  }
  if (!person || !destination) return undefined;

  if (adapter.nudge) noteTime(tx, destination, "heard");
  // A person who speaks in a failing chat has often just mended it.
  if (inbound.cannotPost === undefined) retryNow(tx, destination);
  const greeting = paired ? `Paired with ${tx.project}. ${helpFor(adapter)}` : undefined;
  const text = obey(tx, adapter, destination.id, person, inbound, greeting);
  if (text === undefined) return undefined;
  db.run("DELETE FROM integrations_seen WHERE at < ?", now - REMEMBERED);
  db.put("integrations_seen", { id: key, at: now });
  return { text };
}
