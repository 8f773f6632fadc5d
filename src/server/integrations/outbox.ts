import type { ProjectEvent } from "../../protocol/event-types.ts";
import { hasType } from "../../protocol/event-types.ts";
import { earliest, SECOND } from "../../protocol/time.ts";
import { eventsAfter } from "../features/events/log.ts";
import { CHAT_EVENTS, involvesHuman, sendToChat } from "./chat-jobs.ts";
import { DeliveryError, type Outbound } from "./outbound.ts";
import { nudge } from "./quiet.ts";
import { refill } from "./refill.ts";
import { CHATS } from "./services.ts";
import { type Attempt, settle, wasSent } from "./settle.ts";
import { claimFailure, hasUnclaimed } from "./signals.ts";
import {
  type Destination,
  findIntegration,
  firstJob,
  type Integration,
  type IntegrationHost,
  isDisabled,
  lastMessageAfter,
  type Queued,
} from "./store.ts";
import { sendWebhook } from "./webhook.ts";

/** While a delivery is under way the alarm stays this close, in case the object dies in the middle of it. */
const WATCHDOG = 5 * SECOND;
const LOOK_AHEAD = 100;
/** After this many failures in a row, the fault may lie with the message rather than with the chat. */
const SUSPECT_AFTER = 4;

const isUnexplained = ({ failure }: Attempt): boolean =>
  failure !== undefined && !failure.permanent && !failure.remedy && !failure.retryAfterMs && !failure.movedTo;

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
      .filter((destination) => !isDisabled(destination))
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

  #destination(id: number): Destination | undefined {
    const query = "SELECT * FROM integrations_destinations WHERE id = ?";
    const destination = this.#lanes.has(id) ? this.#host.db.get<Destination>(query, id) : undefined;
    if (destination && !isDisabled(destination)) return destination;
    this.#lanes.delete(id);
    return undefined;
  }

  /** Tries one job. Says whether to go straight on to the next. */
  async #step(id: number): Promise<boolean> {
    const { db } = this.#host;
    const destination = this.#destination(id);
    const integration = destination && findIntegration(db, destination.integration);
    if (!destination || !integration) return false;
    if (!firstJob(db, id)) this.#refill(integration, destination);
    const next = firstJob(db, id);
    if (!next) return false;
    const nextUpdate = this.#nextUpdate.get(id) ?? 0;
    if (next.job.kind === "reply" && nextUpdate > Date.now()) {
      this.#updateLane(id, { retryAt: nextUpdate });
      return false;
    }

    let attempt = await this.#try(integration, destination, next);
    const isSuspect = destination.chat !== "" && destination.attempts >= SUSPECT_AFTER && isUnexplained(attempt);
    if (isSuspect && (await this.#overtake(integration, id, next))) {
      attempt = await this.#try(integration, destination, next);
      if (attempt.failure && isUnexplained(attempt))
        attempt = { failure: new DeliveryError(attempt.failure.message, { permanent: true }) };
    }
    const goesOn = this.#settle(integration, id, next, attempt);
    const adapter = CHATS.get(integration.kind);
    const late =
      adapter && hasUnclaimed(db, id)
        ? this.#host.transact("server", (tx) => claimFailure(tx, adapter, destination))
        : undefined;
    if (late) this.reload();
    const failure = late ?? attempt.failure;
    if (failure?.untilHeard) await nudge(this.#host, this.#outbound, integration.id, destination.chat, failure);
    return goesOn && !late;
  }

  /** Tries a later message out of turn, and says whether it went: then the chat works, and `stuck` is at fault. */
  async #overtake(integration: Integration, id: number, stuck: Queued): Promise<boolean> {
    const destination = this.#destination(id);
    if (!destination) return false;
    this.#refill(integration, destination);
    const later = lastMessageAfter(this.#host.db, id, stuck);
    if (!later) return false;
    const attempt = await this.#try(integration, destination, later);
    if (attempt.failure && !attempt.failure.permanent) return false;
    return this.#settle(integration, id, later, attempt) && wasSent(later, attempt);
  }

  #settle({ kind, secrets }: Integration, id: number, queued: Queued, attempt: Attempt): boolean {
    const destination = this.#destination(id);
    if (!destination) return false;
    // The credentials were replaced during the try, so its failure is out of date.
    if (attempt.failure && findIntegration(this.#host.db, destination.integration)?.secrets !== secrets) return true;
    const retryAt = this.#host.transact("server", (tx) => settle(tx, CHATS.get(kind), destination, queued, attempt));
    this.#updateLane(id, { retryAt });
    return retryAt === 0;
  }

  #refill({ kind }: Integration, destination: Destination): void {
    const { db, revision } = this.#host;
    const { id } = destination;
    const wants = this.#lanes.get(id)?.wants ?? (() => false);
    const cursor = this.#host.transact("server", (tx) =>
      tx.cost.exempt(() => refill(tx, CHATS.get(kind), destination, wants)),
    );
    this.#updateLane(id, { hasWork: cursor < revision || firstJob(db, id) !== undefined });
  }

  async #try({ id, kind, secrets }: Integration, destination: Destination, { job }: Queued): Promise<Attempt> {
    const bot = { settings: JSON.parse(secrets), outbound: this.#outbound };
    const adapter = CHATS.get(kind);
    const attempt: Attempt = { earlierFailures: destination.attempts };
    try {
      if (adapter) attempt.remember = await sendToChat(this.#host.db, adapter, bot, destination, job);
      else if (job.kind === "event") await sendWebhook(bot, `msg_${id}_${job.event.seq}`, this.#host.name, job.event);
    } catch (error) {
      if (!(error instanceof DeliveryError)) console.error(error);
      attempt.failure = error instanceof DeliveryError ? error : new DeliveryError("The server failed to send it");
    }
    if (job.kind === "reply" && (attempt.remember || attempt.failure))
      this.#nextUpdate.set(destination.id, Date.now() + (adapter?.updateGapMs(destination.chat) ?? 0));
    return attempt;
  }
}
