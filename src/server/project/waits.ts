import type { Outcome } from "../kernel/outcome.ts";
import {
  type Change,
  type Queue,
  type QueueEntry,
  type Signal,
  TOPIC,
  type Trigger,
  topicsOf,
} from "../kernel/wait.ts";
import type { Call } from "./call.ts";
import { ClaimQueue } from "./claim-queue.ts";

interface Waiter {
  call: Call;
  /** Lower is served first. */
  rank: number;
  trigger: Trigger;
  topics: string[];
  entry?: QueueEntry | undefined;
  timer: ReturnType<typeof setTimeout>;
  resolve(outcome: Outcome<string>): void;
}

const sameTargets = (a: QueueEntry["targets"], b: QueueEntry["targets"]): boolean =>
  a.length === b.length && a.every(({ key }, index) => key === b[index]?.key);

/**
 * The one waiting mechanism: attempt a call, and attempt it again after a change that it waits for. Waiters are filed by
 * topic, so a write costs nothing for those who wait for something else. They live in memory only, which is enough,
 * since each is an open request that ends with the object.
 */
export class Waits {
  readonly #waiters = new Set<Waiter>();
  readonly #byTopic = new Map<string, Set<Waiter>>();
  readonly #queue = new ClaimQueue();
  readonly #afterChange: () => void;
  readonly #signals: Signal[] = [];
  #lastRank = 0;
  #queueChanged = false;

  /** `afterChange` is called when a timer may have let others through. */
  constructor(afterChange: () => void) {
    this.#afterChange = afterChange;
  }

  get size(): number {
    return this.#waiters.size;
  }

  /** Whether the queue has changed since the last `wake`, which may let others through. */
  get unsettled(): boolean {
    return this.#signals.length > 0;
  }

  run(call: Call): Outcome<string> | Promise<Outcome<string>> {
    const attempt = call.attempt(call.waitMs > 0, this.#view());
    if ("outcome" in attempt) return attempt.outcome;
    const { trigger } = attempt;
    const kept = trigger.queue && this.#queue.keptRank(trigger.queue.session, trigger.queue.targets);
    return new Promise((resolve) => {
      const timer = setTimeout(() => {
        this.#retry(waiter, false);
        this.#afterChange();
      }, call.waitMs);
      const waiter: Waiter = { call, rank: kept ?? ++this.#lastRank, trigger, topics: [], timer, resolve };
      this.#waiters.add(waiter);
      this.#follow(waiter, trigger);
    });
  }

  /** Gives each waiter that the changes concern another attempt, in order of rank. */
  wake(changes: readonly Change[]): void {
    const signals = this.#signals.splice(0);
    if (this.#waiters.size === 0) return;
    const byTopic = new Map<string, Change[]>();
    for (const change of [...changes, ...signals]) {
      for (const topic of topicsOf(change)) {
        if (this.#byTopic.has(topic) && !byTopic.get(topic)?.push(change)) byTopic.set(topic, [change]);
      }
    }
    const concerned = new Set([...byTopic.keys()].flatMap((topic) => [...(this.#byTopic.get(topic) ?? [])]));
    for (const waiter of [...concerned].sort((a, b) => a.rank - b.rank)) {
      const { trigger, call } = waiter;
      const isDue =
        byTopic.has(TOPIC.session(call.sessionName ?? "")) ||
        trigger.topics.some((topic) => byTopic.get(topic)?.some((change) => trigger.matches?.(change) ?? true));
      if (isDue) this.#retry(waiter, true);
    }
  }

  /** Whether anyone joined or left the queue for paths since this was last asked. */
  takeQueueChange(): boolean {
    const changed = this.#queueChanged;
    this.#queueChanged = false;
    return changed;
  }

  /** Cancels one call, or all of them. */
  cancel(callId?: string): void {
    for (const waiter of this.#waiters) {
      if (callId === undefined || waiter.call.id === callId) this.#finish(waiter, waiter.call.cancelled());
    }
  }

  #view(waiter?: Waiter): Queue {
    return {
      entries: () => this.#queue.entries,
      rankOf: (session, targets) => waiter?.rank ?? this.#queue.keptRank(session, targets) ?? Infinity,
    };
  }

  #retry(waiter: Waiter, mayWait: boolean): void {
    const attempt = waiter.call.attempt(mayWait, this.#view(waiter));
    if ("outcome" in attempt) this.#finish(waiter, attempt.outcome, attempt.unmet);
    else this.#follow(waiter, attempt.trigger);
  }

  /** Files the waiter under what it now waits for. Any change to its own session counts too, such as its end. */
  #follow(waiter: Waiter, trigger: Trigger): void {
    this.#unfile(waiter);
    waiter.trigger = trigger;
    waiter.topics = [...trigger.topics, TOPIC.session(waiter.call.sessionName ?? "")];
    for (const topic of waiter.topics) this.#byTopic.set(topic, (this.#byTopic.get(topic) ?? new Set()).add(waiter));

    const { queue } = trigger;
    if (queue && waiter.entry && sameTargets(queue.targets, waiter.entry.targets)) {
      waiter.entry.waitsFor = queue.waitsFor;
      return;
    }
    this.#leaveQueue(waiter, false);
    if (!queue) return;
    const entry = { ...queue, rank: waiter.rank };
    waiter.entry = entry;
    this.#signal({ type: "queue_joined", entry, keptPlace: this.#queue.join(entry) });
  }

  #finish(waiter: Waiter, outcome: Outcome<string>, keepPlace = false): void {
    clearTimeout(waiter.timer);
    this.#waiters.delete(waiter);
    this.#unfile(waiter);
    this.#leaveQueue(waiter, keepPlace);
    waiter.resolve(outcome);
  }

  #unfile(waiter: Waiter): void {
    for (const topic of waiter.topics) {
      const filed = this.#byTopic.get(topic);
      if (filed?.delete(waiter) && filed.size === 0) this.#byTopic.delete(topic);
    }
  }

  #leaveQueue(waiter: Waiter, keepPlace: boolean): void {
    const { entry } = waiter;
    if (!entry) return;
    waiter.entry = undefined;
    this.#queue.leave(entry, keepPlace);
    this.#signal({ type: "queue_left", entry });
  }

  #signal(signal: Signal & { entry: QueueEntry }): void {
    this.#signals.push(signal);
    if (signal.entry.targets.length) this.#queueChanged = true;
  }
}
