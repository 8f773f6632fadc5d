// Records that a link, or one chat of it, has stopped working or works again.

import { brief } from "../../protocol/text.ts";
import { positionOf } from "../features/messages/inbox.ts";
import { findMessage, HUMAN, type MessageRow } from "../features/messages/store.ts";
import type { Database } from "../kernel/database.ts";
import type { Transaction } from "../kernel/transaction.ts";
import { type Destination, findIntegration, firstJob } from "./store.ts";

export interface Failure {
  message: string;
  remedy?: string | undefined;
}

/** `listener`: updates cannot be received. `service`: the service said that the whole link is broken. */
export type FailureSource = "listener" | "service";

/** Sets or, with undefined, clears a failure of the whole link. Saying the same again writes nothing. */
export function setLinkFailure(tx: Transaction, id: string, source: FailureSource, failure: Failure | undefined): void {
  const { db, now } = tx;
  const where = "FROM integrations_failures WHERE integration = ? AND source = ?";
  const earlier = db.value<string>(`SELECT error ${where}`, id, source);
  const error = failure && brief(failure.message, 300);
  if (error === (earlier ?? undefined) || !findIntegration(db, id)) return;
  const remedy = failure?.remedy ? brief(failure.remedy, 500) : null;
  if (error === undefined) db.run(`DELETE ${where}`, id, source);
  else db.put("integrations_failures", { integration: id, source, error, remedy, at: now });
  announce(tx, id, error !== undefined);
}

/** Lets a dashboard show the change at once. The event holds no detail, because everyone can read events. */
function announce(tx: Transaction, id: string, failing: boolean): void {
  tx.emit(failing ? "integration.failing" : "integration.mended", { id, kind: findIntegration(tx.db, id)?.kind });
}

/** Records a failed delivery, whose job is kept until `retryAt`. */
export function markFailing(tx: Transaction, destination: Destination, failure: Failure, retryAt: number): void {
  const { id, integration, chat, attempts, remedy } = destination;
  tx.db.run(
    `UPDATE integrations_destinations SET attempts = attempts + 1, retry_at = ?,
     failing_since = iif(attempts > 0, failing_since, ?), error = ?, error_at = ?, remedy = ? WHERE id = ?`,
    retryAt,
    tx.now,
    failure.message,
    tx.now,
    failure.remedy ?? null,
    id,
  );
  // A webhook's passing failures are not announced, because each announcement would be one more event for it to fail on.
  if ((failure.remedy && !remedy) || (chat !== "" && attempts === 0)) announce(tx, integration, true);
}

export const openQuestionOf = (db: Database, id: number | undefined): MessageRow | undefined =>
  id !== undefined && positionOf(db, id, HUMAN) !== undefined ? findMessage(db, id) : undefined;

/** Counts a delivery as lost for good. If it was part of an open question, the chat fails until it next takes a post. */
export function giveUp(tx: Transaction, { id, integration }: Destination, error: string, message?: number): void {
  const { db, now } = tx;
  const query = "UPDATE integrations_destinations SET error = ?, error_at = ?, given_up = given_up + 1 WHERE id = ?";
  db.run(query, error, now, id);
  if (message === undefined || !openQuestionOf(db, message)) return;
  // Nobody should be offered the buttons of a question that they cannot read whole.
  db.run("DELETE FROM integrations_outbox WHERE destination = ? AND job ->> 'message' = ?", id, message);
  db.run("DELETE FROM integrations_refusals WHERE message NOT IN (SELECT id FROM messages)");
  db.put("integrations_refusals", { destination: id, message, error });
  db.run("UPDATE integrations_destinations SET failing_since = ? WHERE id = ?", now, id);
  announce(tx, integration, true);
}

export function markWorking(tx: Transaction, { id, integration, chat, failing_since, remedy }: Destination): void {
  if (failing_since === null) return;
  tx.db.run(
    "UPDATE integrations_destinations SET attempts = 0, retry_at = 0, failing_since = NULL, remedy = NULL WHERE id = ?",
    id,
  );
  if (remedy || chat !== "") announce(tx, integration, false);
}

/** Tries what waits at once, when a failing chat may just have been mended. */
export function retryNow(tx: Transaction, destination: Destination): void {
  const { id, attempts, remedy, retry_at } = destination;
  // A first failure with no remedy may be a rate limit, which has to be waited out.
  if (remedy === null && attempts < 3) return;
  if (!firstJob(tx.db, id)) markWorking(tx, destination);
  else if (retry_at > tx.now) tx.db.run("UPDATE integrations_destinations SET retry_at = 0 WHERE id = ?", id);
}
