// Acts on what a service reports about a chat or a link.

import { HOUR, MINUTE } from "../../protocol/time.ts";
import type { Database } from "../kernel/database.ts";
import type { Transaction } from "../kernel/transaction.ts";
import type { ChatAdapter, Signal } from "./adapter.ts";
import { tellAskers } from "./askers.ts";
import { questionJobs } from "./chat-jobs.ts";
import { giveUp, markFailing, markWorking, openQuestionOf, retryNow, setLinkFailure } from "./health.ts";
import type { DeliveryError } from "./outbound.ts";
import type { Post } from "./posts.ts";
import { lastTime, noteTime, QUIET_WAIT } from "./quiet.ts";
import { type Destination, destinationsOf, enqueue, findDestination, removeDestination } from "./store.ts";

type Undelivered = Extract<Signal, { signal: "undelivered" }>;

const RECONNECT = "Connect the same bot again with working credentials.";

/** Queues a question that is still open once more, in place of what the chat was sent of it. */
export function requeueQuestion(tx: Transaction, adapter: ChatAdapter, destination: number, message: number): void {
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
  for (const { message, open_text } of posts) if (open_text) requeueQuestion(tx, adapter, id, message);
  markWorking(tx, from);
}

/** Failures of posts that are not known, by chat. One may be of a post whose sending has not yet been answered. */
const unclaimed = new WeakMap<Database, Map<number, Undelivered[]>>();
const MAX_UNCLAIMED = 20;

function noteUnknownFailure(tx: Transaction, destination: Destination, signal: Undelivered): void {
  const { ref, error } = signal;
  const byChat = unclaimed.get(tx.db) ?? new Map<number, Undelivered[]>();
  unclaimed.set(
    tx.db,
    byChat.set(destination.id, [...(byChat.get(destination.id) ?? []), signal].slice(-MAX_UNCLAIMED)),
  );
  // A greeting or a receipt is not sent again, but its failure can show that the link needs a person.
  if (error.remedy && !error.untilHeard && destination.remedy === null) markFailing(tx, destination, error, 0);
  noteTime(tx, destination, ref);
}

/** Undoes a post that failed after it was accepted. Says whether the post was known. */
function takeBack(tx: Transaction, adapter: ChatAdapter, destination: Destination, signal: Undelivered): boolean {
  const { db, now } = tx;
  const { id } = destination;
  const { ref, error } = signal;
  const query = "DELETE FROM integrations_posts WHERE destination = ? AND ref = ? RETURNING *";
  const post = db.get<Post & { at: number }>(query, id, ref);
  if (!post) return false;
  noteTime(tx, destination, ref);
  const { message, part } = post;
  const isReply = typeof part === "number";
  if (!isReply) db.run("DELETE FROM integrations_posts WHERE destination = ? AND message = ?", id, message);
  if (error.permanent) {
    giveUp(tx, destination, error.message, message);
    return true;
  }
  if (isReply) enqueue(db, id, [{ kind: "reply", message, part }]);
  else requeueQuestion(tx, adapter, id, message);
  if (error.untilHeard) {
    const waits = isReply || openQuestionOf(db, message) !== undefined;
    // Reports come in any order, so the person may have ended the quiet already.
    if (waits && lastTime(db, destination, "heard") <= post.at) markFailing(tx, destination, error, now + QUIET_WAIT);
    return true;
  }
  // The service would accept the post again at once and only then fail it, so a quick retry would go round in circles.
  markFailing(tx, destination, error, now + (error.remedy ? HOUR : (error.retryAfterMs ?? MINUTE)));
  return true;
}

export const hasUnclaimed = (db: Database, destination: number): boolean =>
  unclaimed.get(db)?.has(destination) ?? false;

/** Call this once a post has been remembered. Gives its failure, if that was reported before the post was known. */
export function claimFailure(
  tx: Transaction,
  adapter: ChatAdapter,
  { id, integration, chat }: Destination,
): DeliveryError | undefined {
  const signals = unclaimed.get(tx.db)?.get(id) ?? [];
  unclaimed.get(tx.db)?.delete(id);
  const destination = signals.length ? findDestination(tx.db, integration, chat) : undefined;
  const claimed = destination && signals.find((signal) => takeBack(tx, adapter, destination, signal));
  if (claimed) tellAskers(tx);
  return claimed?.error;
}

export function handleSignal(tx: Transaction, integration: string, adapter: ChatAdapter, signal: Signal): void {
  const destination = signal.chat === undefined ? undefined : findDestination(tx.db, integration, signal.chat);
  // What holds for a chat holds for its parts, such as a forum's topics.
  const meant = destinationsOf(tx.db, integration).filter(
    ({ chat }) => signal.chat === undefined || `${chat}/`.startsWith(`${signal.chat}/`),
  );
  if (signal.signal === "mended") for (const each of meant) retryNow(tx, each);
  else if (signal.signal === "broken") {
    const failure = { message: signal.error.message, remedy: signal.error.remedy ?? RECONNECT };
    if (signal.chat === undefined) setLinkFailure(tx, integration, "service", failure);
    for (const each of meant) if (each.remedy !== failure.remedy) markFailing(tx, each, failure, 0);
  } else if (destination && signal.signal === "moved") moveChat(tx, adapter, destination, signal.to);
  else if (destination && signal.signal === "undelivered" && !lastTime(tx.db, destination, signal.ref)) {
    if (!takeBack(tx, adapter, destination, signal)) noteUnknownFailure(tx, destination, signal);
  }
  tellAskers(tx);
}
