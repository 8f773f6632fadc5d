// Acts on what a service reports about a chat or a link.

import { HOUR, MINUTE } from "../../protocol/time.ts";
import type { Transaction } from "../kernel/transaction.ts";
import type { ChatAdapter, Signal } from "./adapter.ts";
import { tellAskers } from "./askers.ts";
import { questionJobs } from "./chat-jobs.ts";
import { giveUp, markFailing, markWorking, openQuestionOf, setLinkFailure } from "./health.ts";
import type { DeliveryError } from "./outbound.ts";
import type { Post } from "./posts.ts";
import { type Destination, destinationsOf, enqueue, findDestination, removeDestination } from "./store.ts";

const RECONNECT = "Connect the same bot again with working credentials.";

/** Queues a question that is still open once more, in place of what the chat was sent of it. */
export function askAgain(tx: Transaction, adapter: ChatAdapter, destination: number, message: number): void {
  const { db } = tx;
  const question = openQuestionOf(db, message);
  if (!question) return;
  db.run("DELETE FROM integrations_outbox WHERE destination = ? AND job ->> 'message' = ?", destination, message);
  enqueue(db, destination, questionJobs(adapter, tx.project, question));
}

/** Follows a chat to its new id. Its old messages cannot be edited or replied to there, so open questions go out again. */
export function moveChat(tx: Transaction, adapter: ChatAdapter, from: Destination, to: string): void {
  const { db } = tx;
  const { id, integration, chat } = from;
  if (to === chat || to === "") return;
  // Someone may have paired under the new id already. The older destination is kept, since it may be further behind.
  const duplicate = findDestination(db, integration, to);
  if (duplicate) removeDestination(db, duplicate.id);
  db.run(
    "UPDATE OR REPLACE integrations_people SET chat = ? WHERE integration = ? AND chat = ?",
    to,
    integration,
    chat,
  );
  db.run("UPDATE integrations_destinations SET chat = ? WHERE id = ?", to, id);
  db.run("DELETE FROM integrations_outbox WHERE destination = ? AND job ->> 'kind' = 'close'", id);
  const posts = db.all<Post>("DELETE FROM integrations_posts WHERE destination = ? RETURNING *", id);
  for (const { message, open_text } of posts) if (open_text) askAgain(tx, adapter, id, message);
  markWorking(tx, from);
}

function takeBack(
  tx: Transaction,
  adapter: ChatAdapter,
  destination: Destination,
  ref: string,
  error: DeliveryError,
): void {
  const { db, now } = tx;
  const { id } = destination;
  const post = db.get<Post>("DELETE FROM integrations_posts WHERE destination = ? AND ref = ? RETURNING *", id, ref);
  if (!post) return;
  const { message, part } = post;
  const isReply = typeof part === "number";
  if (!isReply) db.run("DELETE FROM integrations_posts WHERE destination = ? AND message = ?", id, message);
  if (error.permanent) {
    giveUp(tx, destination, error.message, message);
    return;
  }
  if (isReply) enqueue(db, id, [{ kind: "reply", message, part }]);
  else askAgain(tx, adapter, id, message);
  // The service would accept the post again at once and only then fail it, so a quick retry would go round in circles.
  markFailing(tx, destination, error, now + (error.remedy ? HOUR : (error.retryAfterMs ?? MINUTE)));
}

export function handleSignal(tx: Transaction, integration: string, adapter: ChatAdapter, signal: Signal): void {
  const destination = signal.chat === undefined ? undefined : findDestination(tx.db, integration, signal.chat);
  if (signal.signal === "broken") {
    const failure = { message: signal.error.message, remedy: signal.error.remedy ?? RECONNECT };
    if (signal.chat === undefined) setLinkFailure(tx, integration, "service", failure);
    for (const each of destinationsOf(tx.db, integration)) {
      const isMeant = signal.chat === undefined || each.chat === signal.chat;
      if (isMeant && each.remedy !== failure.remedy) markFailing(tx, each, failure, 0);
    }
  } else if (destination && signal.signal === "moved") moveChat(tx, adapter, destination, signal.to);
  else if (destination && signal.signal === "undelivered") takeBack(tx, adapter, destination, signal.ref, signal.error);
  tellAskers(tx);
}
