// What a paired person can do from a chat.

import { CoordError } from "../../protocol/errors.ts";
import { brief, listed, plural } from "../../protocol/text.ts";
import { inboxOf, recipientsOf } from "../features/messages/inbox.ts";
import { postMessage } from "../features/messages/post.ts";
import { recordAnswer } from "../features/messages/questions.ts";
import { draft } from "../features/messages/send.ts";
import { HUMAN, knownMessage, optionsOf } from "../features/messages/store.ts";
import { presenceOf } from "../features/sessions/presence.ts";
import { liveSessions } from "../features/sessions/store.ts";
import { createTasks, newTask } from "../features/tasks/add.ts";
import { countsOf } from "../features/tasks/store.ts";
import { parseArguments } from "../kernel/arguments.ts";
import type { Transaction } from "../kernel/transaction.ts";

export const HELP = `Press a question's button, or reply to it. You can also say:
status
send <session, role:name or *> <text>
task <title>
answer <number> <text>`;

/** Takes `/status@bot` and `status` alike. */
export function parseCommand(text: string): { name: string; rest: string } {
  const [, name = "", rest = ""] = /^\s*\/?(\w+)(?:@\w+)?(?:\s+([\s\S]*))?$/.exec(text) ?? [];
  return { name: name.toLowerCase(), rest: rest.trim() };
}

function status(tx: Transaction): string {
  const sessions = [...liveSessions(tx.db)];
  const lines = sessions.slice(0, 12).map((row) => {
    const { session_id, summary, tasks } = presenceOf(tx, row);
    return brief(`• ${session_id}: ${tasks?.[0]?.title ?? summary ?? "no summary"}`, 120);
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

export function answerWith(tx: Transaction, id: number, text: string): string {
  const { address } = recordAnswer(tx, id, parseArguments(draft.shape.body, text, "The answer"));
  return `Sent to ${address}.`;
}

export function answerWithButton(tx: Transaction, value: string): string {
  const [id = 0, index = -1] = value.split(":").map(Number);
  const option = optionsOf(knownMessage(tx.db, id || 0))?.[index];
  if (option === undefined) throw new CoordError("invalid_argument", "That button is not one of this question's.");
  return answerWith(tx, id, option);
}

export function runCommand(tx: Transaction, text: string): string {
  const { name, rest } = parseCommand(text);
  const [, first = "", remainder = ""] = /^(\S+)\s+([\s\S]+)$/.exec(rest) ?? [];
  if (name === "status") return status(tx);
  if (name === "answer" && /^#?\d+$/.test(first)) return answerWith(tx, Number(first.replace("#", "")), remainder);
  if (name === "task" && rest) {
    const title = brief(rest.split("\n")[0] ?? "", 200);
    return `Added task ${createTasks(tx, [parseArguments(newTask, { title, description: title === rest ? null : rest })])[0]}.`;
  }
  if (name !== "send" || !first) return HELP;
  const { id } = postMessage(tx, parseArguments(draft, { to: first, body: remainder }));
  const reached = recipientsOf(tx.db, id).map(({ to, state }) => `${to} (${state})`);
  return reached.length ? `Sent to ${listed(reached)}.` : "Nobody is signed on to get that.";
}
