// Keeps a chat's copy of a written reply up to date. A job names a part and reads its text only when it is sent, so
// however many revisions pile up behind a rate limit, one edit catches up with them all.

import type { ProjectEvent } from "../../protocol/event-types.ts";
import { findMessage } from "../features/messages/store.ts";
import { findWrittenReply, type WrittenReply } from "../features/messages/write-reply.ts";
import type { Database } from "../kernel/database.ts";
import { sha256 } from "../kernel/secrets.ts";
import type { Bot, ChatAdapter, ChatPost } from "./adapter.ts";
import { type Post, rememberPost } from "./posts.ts";
import { splitText } from "./split-text.ts";
import type { Destination, Job } from "./store.ts";

export const STOP = "stop";

/** What is left of a part once the text has become too short to need it. */
const EMPTIED = "…";

const HOW_TO_STOP = `Reply "${STOP}" to stop it.`;

/** The part that stands in for a reply while it is being written, where posts cannot be edited. */
const PLACEHOLDER = -1;

interface Change extends Pick<ChatPost, "text" | "question"> {
  part: number;
  digest: string;
  /** Absent until the part has been posted. */
  ref: string | undefined;
}

/** The parts that the chat does not show as they are now. */
function changesTo(db: Database, adapter: ChatAdapter, destination: number, reply: WrittenReply): Change[] {
  const { id, body, writing } = reply;
  const query = "SELECT * FROM integrations_posts WHERE destination = ? AND message = ? AND part IS NOT NULL";
  const posted = new Map(db.all<Post>(query, destination, id).map((post) => [post.part ?? 0, post]));
  const buttons = writing && adapter.maxButtons !== 0 ? [{ label: "Stop", value: `${id}:${STOP}` }] : [];
  const hint = writing && buttons.length === 0 ? `\n\n${HOW_TO_STOP}` : "";
  if (!adapter.edit && writing) {
    const text = `${reply.sender} is working on it.${hint}`;
    return posted.size ? [] : [{ text, question: { id, buttons }, part: PLACEHOLDER, digest: "", ref: undefined }];
  }
  posted.delete(PLACEHOLDER);
  const texts = splitText(body.replaceAll("\0", "") + hint, adapter.maxChars, adapter.sizeOf);
  return [...new Set([...texts.keys(), ...posted.keys()])].flatMap((part) => {
    const shown = { text: texts[part] ?? EMPTIED, question: part === texts.length - 1 ? { id, buttons } : undefined };
    const digest = sha256(JSON.stringify(shown)).slice(0, 16);
    return posted.get(part)?.digest === digest ? [] : { ...shown, part, digest, ref: posted.get(part)?.ref };
  });
}

function wroteFrom(db: Database, { reply_to }: WrittenReply, { integration, chat }: Destination): boolean {
  const author = (reply_to !== null && findMessage(db, reply_to)?.author_id) || "";
  const query = "SELECT 1 FROM integrations_people WHERE integration = ? AND chat = ? AND 'person:' || id = ?";
  return db.get(query, integration, chat, author) !== undefined;
}

export function replyJobs(db: Database, adapter: ChatAdapter, destination: Destination, event: ProjectEvent): Job[] {
  const reply = findWrittenReply(db, event.data.id as number);
  // Only the newest revision counts, so a long reply never holds up the questions that come after it.
  if (reply?.revised !== event.seq || !wroteFrom(db, reply, destination)) return [];
  return changesTo(db, adapter, destination.id, reply).map(({ part }) => ({ kind: "reply", message: reply.id, part }));
}

/** Posts or edits one part. Gives the step that remembers it, or nothing if the chat was up to date. */
export async function sendReplyPart(
  db: Database,
  adapter: ChatAdapter,
  bot: Bot,
  { id: destination, chat }: Destination,
  { message, part }: Extract<Job, { kind: "reply" }>,
): Promise<(() => void) | undefined> {
  const reply = findWrittenReply(db, message);
  const change = reply && changesTo(db, adapter, destination, reply).find((change) => change.part === part);
  if (!change) return undefined;
  const { text, question, digest } = change;
  const nonce = sha256(`${chat} ${message} ${reply.sent_at} ${part}`).slice(0, 24);
  if (change.ref !== undefined) await adapter.edit?.(bot, change.ref, { chat, text, question });
  const ref = change.ref ?? (await adapter.post(bot, { chat, text, question, nonce }));
  return () => rememberPost(db, { destination, message, ref, part, digest });
}
