import type { ProjectEvent } from "../../protocol/event-types.ts";
import { hasType } from "../../protocol/event-types.ts";
import { CLOSE, CONCERNS, type Concerns, QUEUE_CHANGED, TRUNCATED } from "../../protocol/stream.ts";
import { earliest, iso } from "../../protocol/time.ts";
import { eventsAfter, resumeFrom, revision } from "../features/events/log.ts";
import type { Database } from "../kernel/database.ts";

interface Subscription {
  tokenId: string;
  expiresAt: number | null;
  types: string[];
  /**
   * How many more characters this connection may carry. The runtime does not say how far behind a reader is, so every
   * connection is closed after a fixed amount. A reader that keeps up just reconnects; a slow one holds no more than this.
   */
  allowance: number;
}

export interface ListenRequest extends Subscription {
  since: number | null;
}

const MAX_NAMED = 100;

/** Hibernating WebSockets on the event log. All that they need to outlive the object is in their attachments. */
export class Listeners {
  readonly #ctx: DurableObjectState;
  #loaded: Map<WebSocket, Subscription> | undefined;
  #deadline = Infinity;

  constructor(ctx: DurableObjectState) {
    this.#ctx = ctx;
  }

  get #open(): Map<WebSocket, Subscription> {
    if (this.#loaded) return this.#loaded;
    this.#loaded = new Map();
    for (const socket of this.#ctx.getWebSockets()) {
      const subscription = socket.deserializeAttachment() as Subscription | null;
      if (subscription) this.#track(socket, subscription);
    }
    return this.#loaded;
  }

  get size(): number {
    return this.#open.size;
  }

  /** When the first listener's token expires. */
  get deadline(): number {
    return this.#open.size ? this.#deadline : Infinity;
  }

  /** Sends the backlog and joins the live feed in one synchronous step, so no event falls between the two. */
  accept(db: Database, { since, ...subscription }: ListenRequest): WebSocket {
    const { 0: client, 1: socket } = new WebSocketPair();
    this.#ctx.acceptWebSocket(socket);
    this.#track(socket, subscription);
    socket.serializeAttachment(subscription);
    const resumed = since === null ? undefined : resumeFrom(db, since);
    if (resumed?.truncated) socket.send(JSON.stringify({ ...streamEvent(TRUNCATED, resumed.from), truncated: true }));
    // The log does not keep whom an event concerned, so anyone may have missed something before now.
    if (subscription.types.includes(CONCERNS))
      socket.send(JSON.stringify(streamEvent(CONCERNS, resumed?.from ?? revision(db))));
    if (resumed) this.#send(socket, subscription, eventsAfter(db, resumed.from), JSON.stringify);
    return client;
  }

  push(events: readonly ProjectEvent[]): void {
    if (this.#open.size === 0 || events.length === 0) return;
    const texts = new Map(events.map((event) => [event, JSON.stringify(event)]));
    for (const [socket, subscription] of this.#open)
      this.#send(socket, subscription, events, (event) => texts.get(event) as string);
  }

  pushQueueChange(revision: number): void {
    this.#pushIfNamed(streamEvent(QUEUE_CHANGED, revision));
  }

  /** `seq` is that of the last event pushed, so that a reader who resumes from it misses none. */
  pushConcerns(sessions: ReadonlySet<string>, seq: number): void {
    if (sessions.size === 0) return;
    const data: Concerns = sessions.size > MAX_NAMED ? {} : { sessions: [...sessions] };
    this.#pushIfNamed({ ...streamEvent(CONCERNS, seq), data });
  }

  #pushIfNamed(event: ProjectEvent): void {
    for (const [socket, subscription] of this.#open) {
      if (subscription.types.includes(event.type)) this.#send(socket, subscription, [event], JSON.stringify);
    }
  }

  closeToken(tokenId: string): void {
    for (const [socket, subscription] of this.#open) {
      if (subscription.tokenId === tokenId) this.close(socket, CLOSE.unauthorized, "The token was revoked.");
    }
  }

  closeExpired(now: number): void {
    if (now < this.deadline) return;
    this.#deadline = Infinity;
    for (const [socket, { expiresAt }] of this.#open) {
      if (expiresAt !== null && expiresAt <= now) this.close(socket, CLOSE.unauthorized, "The token has expired.");
      else this.#deadline = earliest(this.#deadline, expiresAt);
    }
  }

  closeAll(reason: string): void {
    for (const socket of this.#open.keys()) this.close(socket, 1012, reason);
  }

  close(socket: WebSocket, code: number, reason: string): void {
    this.#open.delete(socket);
    try {
      // A socket whose peer has not answered the close is still listed after hibernation.
      socket.serializeAttachment(null);
      socket.close(code, reason);
    } catch {
      // Already closed.
    }
  }

  #track(socket: WebSocket, subscription: Subscription): void {
    this.#open.set(socket, subscription);
    this.#deadline = earliest(this.#deadline, subscription.expiresAt);
  }

  #send(
    socket: WebSocket,
    subscription: Subscription,
    events: Iterable<ProjectEvent>,
    encode: (event: ProjectEvent) => string,
  ): void {
    const before = subscription.allowance;
    try {
      for (const event of events) {
        if (!hasType(subscription.types, event.type)) continue;
        const text = encode(event);
        socket.send(text);
        subscription.allowance -= text.length;
        if (subscription.allowance <= 0) break;
      }
      if (subscription.allowance <= 0)
        this.close(socket, CLOSE.resume, "Reconnect with since set to the last seq you got.");
      else if (subscription.allowance !== before) socket.serializeAttachment(subscription);
    } catch {
      this.close(socket, 1011, "Sending failed. Reconnect with since.");
    }
  }
}

const streamEvent = (type: string, seq: number): ProjectEvent => ({
  seq,
  type,
  at: iso(Date.now()),
  actor: "server",
  data: {},
});
