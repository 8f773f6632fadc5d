import type { ProjectEvent } from "../../protocol/event-types.ts";
import { hasType } from "../../protocol/event-types.ts";
import { DAY, earliest, HOUR, SECOND } from "../../protocol/time.ts";
import { eventsAfter, resumeFrom } from "../features/events/log.ts";
import { CHAT_EVENTS, chatJobs, involvesHuman, sendToChat } from "./chat-jobs.ts";
import { DeliveryError, type Outbound } from "./outbound.ts";
import { CHATS } from "./services.ts";
import {
  type Destination,
  enqueue,
  findIntegration,
  firstJob,
  type Integration,
  type IntegrationHost,
  type Job,
} from "./store.ts";
import { sendWebhook } from "./webhook.ts";

/** While a delivery is under way the alarm stays this close, in case the object dies in the middle of it. */
const WATCHDOG = 5 * SECOND;
const GIVE_UP_AFTER = DAY;
const LOOK_AHEAD = 100;
const EVENTS_AT_ONCE = 2000;

export const backoff = (attempts: number): number => Math.min(SECOND * 2 ** (attempts - 1), HOUR);

/** What is kept in memory about one destination. */
interface Lane {
  wants(event: ProjectEvent): boolean;
  hasWork: boolean;
  retryAt: number;
}

/**
 * Delivers to each destination in order, and to all of them independently. A destination reads the event log by its
 * own cursor, so a call writes nothing for it, and one that is down builds up no queue.
 */
export class Outbox {
  readonly #host: IntegrationHost;
  readonly #outbound: Outbound;
  readonly #afterChange: () => void;
  readonly #running = new Set<number>();
  /** When each chat may next have a reply updated. */
  readonly #nextUpdate = new Map<number, number>();
  #lanes = new Map<number, Lane>();

  constructor(host: IntegrationHost, outbound: Outbound, afterChange: () => void) {
    this.#host = host;
    this.#outbound = outbound;
    this.#afterChange = afterChange;
    this.reload();
  }

  /** Call this after destinations or jobs have been changed from outside. */
  reload(): void {
    const { db, revision } = this.#host;
    // A short backlog is read here to see if the destination wants any of it. Assuming that it does would cost an
    // alarm and a write each time the object wakes.
    function mayWant(cursor: number, wants: Lane["wants"]): boolean {
      return revision - cursor > LOOK_AHEAD || [...eventsAfter(db, cursor)].some(wants);
    }
    const lanes = db
      .all<Destination>("SELECT * FROM integrations_destinations")
      .map(({ id, chat, types, cursor, retry_at }): [number, Lane] => {
        const filters = chat === "" ? (JSON.parse(types) as string[]) : CHAT_EVENTS;
        const wants = (event: ProjectEvent): boolean =>
          hasType(filters, event.type) && (chat === "" || involvesHuman(event));
        return [id, { wants, hasWork: firstJob(db, id) !== undefined || mayWant(cursor, wants), retryAt: retry_at }];
      });
    this.#lanes = new Map(lanes);
  }

  /** Forgets every destination, when the project's contents go. */
  stop(): void {
    this.#lanes.clear();
  }

  /** Marks the destinations that want any of these events as having work. */
  markPending(events: readonly ProjectEvent[]): void {
    for (const lane of this.#lanes.values()) lane.hasWork ||= events.some(lane.wants);
  }

  get deadline(): number {
    let deadline = Infinity;
    for (const [id, { hasWork, retryAt }] of this.#lanes) {
      if (this.#running.has(id)) deadline = earliest(deadline, Date.now() + WATCHDOG);
      else if (hasWork) deadline = earliest(deadline, Math.max(retryAt, Date.now()));
    }
    return deadline;
  }

  /** Starts what is due. The alarm must not wait for it, or one slow destination would hold up every deadline. */
  start(): Promise<unknown> {
    const due = [...this.#lanes].filter(
      ([id, lane]) => lane.hasWork && lane.retryAt <= Date.now() && !this.#running.has(id),
    );
    return Promise.all(due.map(([id]) => this.#drain(id)));
  }

  async #drain(id: number): Promise<void> {
    this.#running.add(id);
    try {
      while (await this.#step(id));
    } catch (error) {
      console.error(error);
      this.#updateLane(id, { retryAt: Date.now() + 60 * SECOND });
    } finally {
      this.#running.delete(id);
      this.#afterChange();
    }
  }

  #updateLane(id: number, changes: Partial<Lane>): void {
    Object.assign(this.#lanes.get(id) ?? {}, changes);
  }

  /** Tries one job. Says whether to go straight on to the next. */
  async #step(id: number): Promise<boolean> {
    const host = this.#host;
    const { db } = host;
    const destination = this.#lanes.has(id)
      ? db.get<Destination>("SELECT * FROM integrations_destinations WHERE id = ?", id)
      : undefined;
    const integration = destination && findIntegration(db, destination.integration);
    if (!destination || !integration) return false;
    const next =
      firstJob(db, id) ??
      host.transact("server", ({ cost }) => cost.exempt(() => this.#refill(integration, destination)));
    if (!next) return false;
    const isUpdate = next.job.kind === "reply";
    const nextUpdate = this.#nextUpdate.get(id) ?? 0;
    if (isUpdate && nextUpdate > Date.now()) {
      this.#updateLane(id, { retryAt: nextUpdate });
      return false;
    }

    let remember: (() => void) | undefined;
    let failure: DeliveryError | undefined;
    try {
      remember = await this.#send(integration, destination, next.job);
    } catch (error) {
      if (!(error instanceof DeliveryError)) throw error;
      failure = error;
    }
    if (!this.#lanes.has(id)) return false;

    const now = Date.now();
    if (isUpdate && (remember || failure))
      this.#nextUpdate.set(id, now + (CHATS.get(integration.kind)?.updateGapMs(destination.chat) ?? 0));
    const since = destination.failing_since ?? now;
    const retries = failure !== undefined && !failure.permanent && now - since < GIVE_UP_AFTER;
    const retryAt = retries
      ? now + Math.min(Math.max(backoff(destination.attempts + 1), failure?.retryAfterMs ?? 0), DAY)
      : 0;
    host.transact("server", () => {
      remember?.();
      if (!retries) db.run("DELETE FROM integrations_outbox WHERE destination = ? AND n = ?", id, next.n);
      if (failure) this.#recordFailure(id, failure.message, !retries);
      if (!retries && destination.attempts === 0) return;
      const state = retries ? [destination.attempts + 1, retryAt, since] : [0, 0, null];
      db.run(
        "UPDATE integrations_destinations SET attempts = ?, retry_at = ?, failing_since = ? WHERE id = ?",
        ...state,
        id,
      );
    });
    this.#updateLane(id, { retryAt });
    return !retries;
  }

  #recordFailure(id: number, message: string, givenUp: boolean): void {
    const query = "UPDATE integrations_destinations SET error = ?, error_at = ?, given_up = given_up + ? WHERE id = ?";
    this.#host.db.run(query, message, Date.now(), givenUp ? 1 : 0, id);
  }

  /** Turns the destination's next event into jobs, and gives the first. */
  #refill({ kind }: Integration, destination: Destination): ReturnType<typeof firstJob> {
    const { db, name, revision } = this.#host;
    const { id } = destination;
    const adapter = CHATS.get(kind);
    const { from, truncated } = resumeFrom(db, destination.cursor);
    let cursor = from;
    let jobs: Job[] = [];
    for (const event of eventsAfter(db, from)) {
      cursor = event.seq;
      if (this.#lanes.get(id)?.wants(event))
        jobs = adapter ? chatJobs(db, adapter, name, destination, event) : [{ kind: "event", event }];
      if (jobs.length || cursor - from >= EVENTS_AT_ONCE) break;
    }
    // The cursor of a destination that wanted no events can also fall behind the pruned log. That loses nothing,
    // so the gap is reported only if deliveries have been failing.
    if (truncated && destination.given_up > 0) {
      this.#recordFailure(id, "It fell 30 days behind, so older events were skipped", true);
    }
    enqueue(db, id, jobs);
    if (cursor !== destination.cursor)
      db.run("UPDATE integrations_destinations SET cursor = ? WHERE id = ?", cursor, id);
    this.#updateLane(id, { hasWork: jobs.length > 0 || cursor < revision });
    return firstJob(db, id);
  }

  async #send(
    { id, kind, secrets }: Integration,
    destination: Destination,
    job: Job,
  ): Promise<(() => void) | undefined> {
    const bot = { settings: JSON.parse(secrets), outbound: this.#outbound };
    const adapter = CHATS.get(kind);
    if (adapter) return sendToChat(this.#host.db, adapter, bot, destination, job);
    if (job.kind === "event") await sendWebhook(bot, `msg_${id}_${job.event.seq}`, this.#host.name, job.event);
    return undefined;
  }
}
