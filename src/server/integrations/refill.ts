import type { ProjectEvent } from "../../protocol/event-types.ts";
import { eventsAfter, resumeFrom } from "../features/events/log.ts";
import { pendingMail } from "../features/messages/inbox.ts";
import { HUMAN } from "../features/messages/store.ts";
import type { Transaction } from "../kernel/transaction.ts";
import type { ChatAdapter } from "./adapter.ts";
import { chatJobs, questionJobs } from "./chat-jobs.ts";
import { giveUp } from "./health.ts";
import { type Destination, enqueue, type Job } from "./store.ts";

const EVENTS_AT_ONCE = 2000;

/** Turns the destination's next event into jobs. Gives the revision that it has now read up to. */
export function refill(
  tx: Transaction,
  adapter: ChatAdapter | undefined,
  destination: Destination,
  wants: (event: ProjectEvent) => boolean,
): number {
  const { db, project } = tx;
  const { id } = destination;
  const { from, truncated } = resumeFrom(db, destination.cursor);
  if (truncated && adapter) {
    // A question outlives its event, so one that is still open is not lost with the log.
    for (const question of [...pendingMail(db, HUMAN)]) {
      if (question.id > destination.cursor && question.id <= from)
        enqueue(db, id, questionJobs(adapter, project, question));
    }
  }
  // The cursor of a destination that wanted no events can also fall behind the pruned log. That loses nothing,
  // so the gap is reported only if deliveries have been failing.
  if (truncated && destination.given_up > 0)
    giveUp(tx, destination, "It fell 30 days behind, so older events were skipped");
  let cursor = from;
  let jobs: Job[] = [];
  for (const event of eventsAfter(db, from)) {
    cursor = event.seq;
    if (wants(event)) jobs = adapter ? chatJobs(db, adapter, project, destination, event) : [{ kind: "event", event }];
    if (jobs.length || cursor - from >= EVENTS_AT_ONCE) break;
  }
  enqueue(db, id, jobs);
  if (cursor !== destination.cursor) db.run("UPDATE integrations_destinations SET cursor = ? WHERE id = ?", cursor, id);
  return cursor;
}
