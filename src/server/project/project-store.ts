import type { ProjectEvent } from "../../protocol/event-types.ts";
import { earliest, pruneTime } from "../../protocol/time.ts";
import { appendEvent, revision } from "../features/events/log.ts";
import { belongingOf } from "../features/tokens/store.ts";
import { Cost } from "../kernel/cost.ts";
import { Database, migrate } from "../kernel/database.ts";
import type { Transaction } from "../kernel/transaction.ts";
import type { Signal } from "../kernel/wait.ts";
import { FEATURES } from "./catalog.ts";
import { MIGRATIONS } from "./migrations/index.ts";

export const isBlank = ({ sql }: DurableObjectStorage): boolean =>
  sql.exec("SELECT 1 FROM sqlite_master WHERE name = 'meta'").toArray().length === 0;

/** A project's SQLite: its transactions, its revision and its next deadline. */
export class ProjectStore {
  readonly db: Database;
  readonly name: string;
  /** Committed events that waiters and listeners have not been told of yet. */
  readonly unpublishedEvents: ProjectEvent[] = [];
  readonly unpublishedSignals: Signal[] = [];
  revision = 0;
  /** No feature has anything due before this. It can be early, never late. */
  deadline = Infinity;
  readonly #storage: DurableObjectStorage;

  constructor(storage: DurableObjectStorage, name: string) {
    this.#storage = storage;
    this.name = name;
    this.db = new Database(storage.sql);
    this.atomically(() => {
      migrate(this.db, MIGRATIONS);
      for (const feature of FEATURES) feature.onOpen?.(this.db, FEATURES);
    });
    this.reload();
  }

  /** Reads the cached revision and deadline from the database again. */
  reload(): void {
    this.revision = revision(this.db);
    this.deadline = earliest(...FEATURES.map((feature) => feature.nextDeadline?.(this.db)));
  }

  /** Runs `work` in SQLite as a whole or not at all. Whatever may log an event needs `transact`. */
  atomically<Result>(work: () => Result): Result {
    try {
      return this.#storage.transactionSync(work);
    } catch (error) {
      this.db.clearCache();
      throw error;
    }
  }

  transact<Result>(actor: string, work: (tx: Transaction) => Result, now = Date.now()): Result {
    const events: ProjectEvent[] = [];
    const signals: Signal[] = [];
    let deadline = this.deadline;
    const tx: Transaction = {
      db: this.db,
      cost: new Cost(),
      now,
      project: this.name,
      features: FEATURES,
      actor,
      nextRevision: () => this.revision + events.length + 1,
      emit: (type, given) => {
        const { agent_of } = belongingOf(tx.writer?.token);
        const data = agent_of === null ? given : { ...given, agent_of };
        const seq = tx.nextRevision();
        events.push(appendEvent(this.db, { seq, type, actor: tx.actor, data }, now));
        tx.wakeAt(pruneTime(now));
        return seq;
      },
      // One from a part that is undone is kept, since it only makes a waiter look again.
      signal: (signal) => void signals.push(signal),
      savepoint: (partActor, part, partWriter) => {
        const [before, writer, count] = [tx.actor, tx.writer, events.length];
        tx.actor = partActor;
        tx.writer = partWriter ?? writer;
        try {
          return this.atomically(part);
        } catch (error) {
          events.length = count;
          throw error;
        } finally {
          tx.actor = before;
          tx.writer = writer;
        }
      },
      wakeAt: (time) => {
        deadline = Math.min(deadline, time);
      },
    };
    let result: Result;
    this.db.cost = tx.cost;
    try {
      result = this.atomically(() => this.db.closingCursors(() => work(tx)));
    } finally {
      this.db.cost = undefined;
    }
    this.revision += events.length;
    this.deadline = deadline;
    for (const event of events) this.unpublishedEvents.push(event);
    for (const signal of signals) this.unpublishedSignals.push(signal);
    return result;
  }

  /** Ends whatever is due. Every call starts with this, so no handler ever sees an overdue session or claim. */
  sweep(now: number): void {
    if (now < this.deadline) return;
    this.transact(
      "server",
      (tx) => {
        for (const feature of FEATURES) tx.cost.exempt(() => feature.sweep?.(tx));
      },
      now,
    );
    this.reload();
  }
}
