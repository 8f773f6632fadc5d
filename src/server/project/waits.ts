import type { ProjectEvent } from "../../protocol/event-types.ts";
import type { QueueEntry } from "../kernel/call-context.ts";
import type { Outcome } from "../kernel/outcome.ts";
import type { Call, Wait } from "./call.ts";

interface Waiter {
  call: Call;
  wait: Wait;
  timer: ReturnType<typeof setTimeout>;
  resolve(outcome: Outcome<string>): void;
}

const CANCELLED: Outcome<string> = { error: { code: "unavailable", message: "The wait was cancelled. Call again." } };

/**
 * The one waiting mechanism: attempt a call, and attempt it again when an event matches.
 * Waiters live in memory only, which is enough, since each is an open request that ends with the object.
 */
export class Waits {
  /** In order of arrival. */
  readonly #waiters = new Set<Waiter>();
  readonly #afterChange: () => void;
  #queueShortened = false;
  #queueChanged = false;

  /** `afterChange` is called when a timer or a cancellation may have let others through. */
  constructor(afterChange: () => void) {
    this.#afterChange = afterChange;
  }

  run(call: Call): Outcome<string> | Promise<Outcome<string>> {
    const attempt = call.attempt(call.waitMs > 0, () => this.#queueAhead());
    if ("outcome" in attempt) return attempt.outcome;
    return new Promise((resolve) => {
      const timer = setTimeout(() => {
        this.#retry(waiter, false);
        this.#afterChange();
      }, call.waitMs);
      const waiter: Waiter = { call, wait: attempt.wait, timer, resolve };
      this.#waiters.add(waiter);
      if (waiter.wait.entry?.paths.length) this.#queueChanged = true;
    });
  }

  /** Gives each waiter that the events concern another attempt, oldest first. */
  wake(events: readonly ProjectEvent[]): void {
    const queueShortened = this.#queueShortened;
    this.#queueShortened = false;
    for (const waiter of this.#waiters) {
      const { call, wait } = waiter;
      const concerns = (event: ProjectEvent): boolean =>
        wait.matches(event) || (event.type.startsWith("session.") && event.data.session_id === call.sessionName);
      if ((queueShortened && wait.entry) || events.some(concerns)) this.#retry(waiter, true);
    }
  }

  get size(): number {
    return this.#waiters.size;
  }

  /** Whether someone left the queue since the last `wake`, which may let those behind them through. */
  get unsettled(): boolean {
    return this.#queueShortened;
  }

  /** Whether anyone joined or left the queue since this was last asked. */
  takeQueueChange(): boolean {
    const changed = this.#queueChanged;
    this.#queueChanged = false;
    return changed;
  }

  /** Cancels one call, or all of them. */
  cancel(callId?: string): void {
    for (const waiter of this.#waiters) {
      if (callId === undefined || waiter.call.id === callId) this.#finish(waiter, CANCELLED);
    }
  }

  #retry(waiter: Waiter, mayWait: boolean): void {
    const attempt = waiter.call.attempt(mayWait, () => this.#queueAhead(waiter));
    if ("outcome" in attempt) this.#finish(waiter, attempt.outcome);
    else waiter.wait = attempt.wait;
  }

  #finish(waiter: Waiter, outcome: Outcome<string>): void {
    clearTimeout(waiter.timer);
    this.#waiters.delete(waiter);
    if (waiter.wait.entry?.paths.length) {
      this.#queueShortened = true;
      this.#queueChanged = true;
    }
    waiter.resolve(outcome);
  }

  #queueAhead(of?: Waiter): QueueEntry[] {
    const entries: QueueEntry[] = [];
    for (const waiter of this.#waiters) {
      if (waiter === of) break;
      if (waiter.wait.entry) entries.push(waiter.wait.entry);
    }
    return entries;
  }
}
