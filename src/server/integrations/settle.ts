// What becomes of a job, and of its destination, after a try.

import { DAY, HOUR, MINUTE, SECOND } from "../../protocol/time.ts";
import type { Transaction } from "../kernel/transaction.ts";
import type { ChatAdapter } from "./adapter.ts";
import { tellAskers } from "./askers.ts";
import { giveUp, markFailing, markWorking, openQuestionOf, setLinkFailure } from "./health.ts";
import type { DeliveryError } from "./outbound.ts";
import { QUIET_WAIT } from "./quiet.ts";
import { moveChat } from "./signals.ts";
import { type Destination, dequeue, type Queued } from "./store.ts";

const GIVE_UP_AFTER = DAY;

export const redeliveryDelay = (attempts: number): number => Math.min(SECOND * 2 ** (attempts - 1), HOUR);

/** Someone may be waiting on a chat, so it is tried each minute at first, and never less than four times an hour. */
const longestChatWait = (failingFor: number): number => Math.min(Math.max(failingFor / 10, MINUTE), 15 * MINUTE);

export interface Attempt {
  failure?: DeliveryError;
  /** How many failures the destination had when the try began. */
  earlierFailures?: number;
  /** Stores what was posted. */
  remember?: (() => void) | undefined;
}

/** A part of a reply that the chat already shows is not sent, and so says nothing about the link. */
export const wasSent = ({ job }: Queued, { failure, remember }: Attempt): boolean =>
  !failure && (job.kind !== "reply" || remember !== undefined);

function settleFailure(tx: Transaction, destination: Destination, queued: Queued, failure: DeliveryError): number {
  const { db, now } = tx;
  const { id, chat, attempts, failing_since } = destination;
  const message = "message" in queued.job ? queued.job.message : undefined;
  const failingFor = attempts > 0 ? now - (failing_since ?? now) : 0;
  const isKept = chat === "" ? failure.remedy !== undefined : openQuestionOf(db, message) !== undefined;
  if (failure.permanent || (failingFor >= GIVE_UP_AFTER && !isKept)) {
    dequeue(db, id, queued);
    // A chat that is still down stays so, and the stale jobs behind this one each get a single try.
    if (chat === "" || failure.permanent) markWorking(tx, destination);
    giveUp(tx, destination, failure.message, message);
    return 0;
  }
  if (failure.untilHeard) {
    // A receipt or an outcome is not worth holding up the chat, or nudging its person, for.
    if (!isKept && queued.job.kind !== "reply") {
      dequeue(db, id, queued);
      return 0;
    }
    markFailing(tx, destination, failure, now + QUIET_WAIT);
    return now + QUIET_WAIT;
  }
  const wait = Math.min(redeliveryDelay(attempts + 1), chat === "" ? HOUR : longestChatWait(failingFor));
  const retryAt = now + Math.min(Math.max(wait, failure.retryAfterMs ?? 0), DAY);
  markFailing(tx, destination, failure, retryAt);
  return retryAt;
}

/** Gives when the destination may next be tried, or 0 for at once. */
export function settle(
  tx: Transaction,
  adapter: ChatAdapter | undefined,
  destination: Destination,
  queued: Queued,
  attempt: Attempt,
): number {
  const { failure, remember } = attempt;
  if (!failure) {
    remember?.();
    dequeue(tx.db, destination.id, queued);
    if (!wasSent(queued, attempt)) return 0;
    // A failure was reported while this post was under way, so being accepted proves nothing.
    if (destination.retry_at > tx.now) return destination.retry_at;
    if (destination.attempts > (attempt.earlierFailures ?? Infinity)) return 0;
    markWorking(tx, destination);
    if (adapter) setLinkFailure(tx, destination.integration, "service", undefined);
    return 0;
  }
  if (adapter && failure.movedTo && failure.movedTo !== destination.chat) {
    moveChat(tx, adapter, destination, failure.movedTo);
    return tx.now + SECOND;
  }
  const retryAt = settleFailure(tx, destination, queued, failure);
  if (adapter) tellAskers(tx);
  return retryAt;
}
