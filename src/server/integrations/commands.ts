// What a paired person can do from a chat.

import { withPerson } from "../../protocol/describe-event.ts";
import { CoordError } from "../../protocol/errors.ts";
import { brief, listed, plural } from "../../protocol/text.ts";
import { inboxOf, recipientsOf } from "../features/messages/inbox.ts";
import { postMessage } from "../features/messages/post.ts";
import { recordAnswer } from "../features/messages/questions.ts";
import { draft } from "../features/messages/send.ts";
import { findMessage, HUMAN, knownMessage, optionsOf } from "../features/messages/store.ts";
import { findWrittenReply, lastWrittenReply, type WrittenReply } from "../features/messages/write-reply.ts";
import { presenceOf } from "../features/sessions/presence.ts";
import { liveSessions } from "../features/sessions/store.ts";
import { createTasks, newTask } from "../features/tasks/add.ts";
import { countsOf } from "../features/tasks/store.ts";
import { parseArguments } from "../kernel/arguments.ts";
import type { Transaction } from "../kernel/transaction.ts";
import type { ChatAdapter } from "./adapter.ts";
import { pickedOption } from "./options.ts";
import { STOP } from "./reply-jobs.ts";

const COMMANDS = ["status", "send <session, role:name or *> <text>", "task <title>", "answer <number> <text>"];

export function helpFor({ maxButtons, commandPrefix = "" }: ChatAdapter): string {
  const answering =
    maxButtons === 0 ? "Reply to a question to answer it." : "Press a question's button, or reply to it.";
  return [`${answering} You can also say:`, ...COMMANDS.map((command) => commandPrefix + command)].join("\n");
}

/** Takes `/status@bot` and `status` alike. */
export function parseCommand(text: string): { name: string; rest: string } {
  const [, name = "", rest = ""] = /^\s*\/?(\w+)(?:@\w+)?(?:\s+([\s\S]*))?$/.exec(text) ?? [];
  return { name: name.toLowerCase(), rest: rest.trim() };
}

export const isCommand = (text: string): boolean =>
  ["status", "send", "task", "answer", "help", "pair", "start"].includes(parseCommand(text).name);

function status(tx: Transaction): string {
  const sessions = [...liveSessions(tx.db)];
  const lines = sessions.slice(0, 12).map((row) => {
    const { session_id, agent_of, summary, tasks } = presenceOf(tx, row);
    return brief(`• ${withPerson(session_id, agent_of)}: ${tasks?.[0]?.title ?? summary ?? "no summary"}`, 120);
  });
  const counts = Object.entries(countsOf(tx.db)).flatMap(([name, count]) =>
    count ? `${count} ${name.replace("_", " ")}` : [],
  );
  const questions = plural(inboxOf(tx.db, HUMAN).pending, "open question");
  return [
    `${tx.project}: ${plural(sessions.length, "session")}, ${questions}`,
    ...lines,
    `Tasks: ${counts.join(", ") || "none"}`,
  ].join("\n");
}

/** The reply that a person takes up by replying to a message, if that is part of a conversation and no question. */
export function conversationAt({ db }: Transaction, id: number): WrittenReply | undefined {
  const message = findMessage(db, id);
  return message && message.address !== HUMAN ? (findWrittenReply(db, id) ?? lastWrittenReply(db, message)) : undefined;
}

/** What a person is told when the next reply will show that they were heard. It is not worth a post. */
export const HEARD = "Sent.";

function continueWith(tx: Transaction, { id, sender }: WrittenReply, text: string): string {
  const sent = postMessage(tx, { to: sender, body: parseArguments(draft.shape.body, text, "The reply"), reply_to: id });
  const waits = recipientsOf(tx.db, sent.id).some(({ state }) => state === "queued");
  return waits ? `${sender} is not signed on, and gets this when it is back.` : HEARD;
}

function answerWith(tx: Transaction, id: number, text: string): string {
  const conversation = conversationAt(tx, id);
  if (conversation) return continueWith(tx, conversation, text);
  const { address } = recordAnswer(tx, id, parseArguments(draft.shape.body, text, "The answer"));
  return `Sent to ${address}.`;
}

export function answerWithText(tx: Transaction, adapter: ChatAdapter, id: number, text: string): string {
  const question = findMessage(tx.db, id);
  return answerWith(tx, id, (question?.address === HUMAN && pickedOption(adapter, question, text)) || text);
}

export function answerWithButton(tx: Transaction, value: string): string {
  const [id = 0, index = -1] = value.split(":").map(Number);
  if (value === `${id}:${STOP}` && findWrittenReply(tx.db, id)) return answerWith(tx, id, STOP);
  const option = optionsOf(knownMessage(tx.db, id || 0))?.[index];
  if (option === undefined) throw new CoordError("invalid_argument", "That button is not one of this question's.");
  return answerWith(tx, id, option);
}

export function runCommand(tx: Transaction, adapter: ChatAdapter, text: string): string {
  const { name, rest } = parseCommand(text);
  const [, first = "", remainder = ""] = /^(\S+)\s+([\s\S]+)$/.exec(rest) ?? [];
  if (name === "status") return status(tx);
  if (name === "answer" && /^#?\d+$/.test(first))
    return answerWithText(tx, adapter, Number(first.replace("#", "")), remainder);
  if (name === "task" && rest) {
    const title = brief(rest.split("\n")[0] ?? "", 200);
    return `Added task ${createTasks(tx, [parseArguments(newTask, { title, description: title === rest ? null : rest })])[0]}.`;
  }
  if (name !== "send" || !first) return helpFor(adapter);
  const { id } = postMessage(tx, parseArguments(draft, { to: first, body: remainder }));
  const reached = recipientsOf(tx.db, id).map(({ to, state }) => `${to} (${state})`);
  return reached.length ? `Sent to ${listed(reached)}.` : "Nobody is signed on to get that.";
}
