// What a chat is sent: mail for a person, and the closing of its buttons.

import type { ProjectEvent } from "../../protocol/event-types.ts";
import { brief } from "../../protocol/text.ts";
import { positionOf } from "../features/messages/inbox.ts";
import { findMessage, firstReply, HUMAN, type MessageRow, optionsOf } from "../features/messages/store.ts";
import type { Database } from "../kernel/database.ts";
import { randomHex } from "../kernel/secrets.ts";
import type { Bot, ChatAdapter } from "./adapter.ts";
import { listOptions, numberedOptions } from "./options.ts";
import { rememberPost } from "./posts.ts";
import { replyJobs, sendReplyPart } from "./reply-jobs.ts";
import { splitText } from "./split-text.ts";
import type { Destination, Job } from "./store.ts";

export const CHAT_EVENTS = ["message.sent", "message.acknowledged", "message.revised"];

const isForOnePerson = ({ data }: ProjectEvent): boolean => String(data.to).startsWith(`${HUMAN}:`);

export const involvesHuman = (event: ProjectEvent): boolean =>
  event.data.to === HUMAN || event.data.by === HUMAN || isForOnePerson(event);

const OUTCOME_CHARS = 100;

export function textJobs(adapter: ChatAdapter, text: string, message?: number): Job[] {
  // Closing a question appends its outcome to the post, so reserve space for that at its longest once escaped.
  const maxPartChars = adapter.maxChars - (adapter.sizeOf?.("&") ?? 1) * OUTCOME_CHARS - 2;
  const parts = splitText(text.replaceAll("\0", ""), maxPartChars, adapter.sizeOf);
  return parts.map((text, index) => ({
    kind: "post",
    text,
    nonce: randomHex(12),
    message,
    last: index === parts.length - 1,
  }));
}

export const questionJobs = (adapter: ChatAdapter, project: string, question: MessageRow): Job[] => {
  const { id, sender, body } = question;
  const listed = listOptions(adapter, question);
  const jobs = textJobs(adapter, `#${id} from ${sender} in ${project}\n${body}${listed}`, id);
  const last = jobs.at(-1);
  if (last?.kind !== "post" || listed || !optionsOf(question)?.length) return jobs;
  if ((adapter.sizeOf?.(last.text) ?? last.text.length) <= (adapter.maxCharsWithButtons ?? Infinity)) return jobs;
  return [...jobs.slice(0, -1), { ...last, last: false }, ...textJobs(adapter, `Your answer to #${id}?`, id)];
};

function outcomeOf(db: Database, id: number): string {
  const question = findMessage(db, id);
  const reply = question && firstReply(db, question);
  return brief(
    reply ? `✓ ${reply.sender.slice(HUMAN.length + 1)}: ${reply.body}` : "✕ No longer waiting for an answer.",
    OUTCOME_CHARS,
  );
}

export function chatJobs(
  db: Database,
  adapter: ChatAdapter,
  project: string,
  destination: Destination,
  event: ProjectEvent,
): Job[] {
  if (isForOnePerson(event)) return replyJobs(db, adapter, destination, event);
  const { type, data } = event;
  if (type === "message.sent") {
    const message = findMessage(db, data.id as number);
    return message ? questionJobs(adapter, project, message) : [];
  }
  const query =
    "SELECT ref, open_text FROM integrations_posts WHERE destination = ? AND message = ? AND open_text IS NOT NULL";
  return (data.ids as number[]).flatMap((id) =>
    db
      .all<{ ref: string; open_text: string }>(query, destination.id, id)
      .flatMap(({ ref, open_text }): Job[] =>
        adapter.edit
          ? [{ kind: "close", ref, text: `${open_text}\n\n${outcomeOf(db, id)}` }]
          : textJobs(adapter, `#${id} ${outcomeOf(db, id)}`),
      ),
  );
}

/** Sends a job. Gives the step that remembers what was posted, to run in the transaction that ends the job. */
export async function sendToChat(
  db: Database,
  adapter: ChatAdapter,
  bot: Bot,
  target: Destination,
  job: Job,
): Promise<(() => void) | undefined> {
  if (job.kind === "reply") return sendReplyPart(db, adapter, bot, target, job);
  const { id: destination, chat } = target;
  if (job.kind === "close") await adapter.edit?.(bot, job.ref, { chat, text: job.text });
  if (job.kind !== "post") return undefined;
  const { message, nonce } = job;
  const asked = message !== undefined && job.last ? findMessage(db, message) : undefined;
  const isOpen = asked !== undefined && positionOf(db, asked.id, HUMAN) !== undefined;
  const labels = asked && numberedOptions(adapter, asked).length === 0 ? (optionsOf(asked) ?? []) : [];
  const buttons = labels.map((label, index) => ({ label, value: `${message}:${index}` }));
  // A question that was answered or withdrawn while its job was queued is posted with its outcome and no buttons.
  const text = asked && !isOpen ? `${job.text}\n\n${outcomeOf(db, asked.id)}` : job.text;
  const ref = await adapter.post(bot, { chat, text, nonce, question: isOpen ? { id: asked.id, buttons } : undefined });
  if (message === undefined) return undefined;
  return () => rememberPost(db, { destination, message, ref, open_text: isOpen ? job.text : null });
}
