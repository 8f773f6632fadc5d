// Who waits for whom. A waiter waits for the holders of what it asks for, and for those ahead of it who ask for the same.
import type { Overlap } from "../../../protocol/paths/overlap.ts";
import { TargetIndex } from "../../../protocol/paths/target-index.ts";
import type { Target } from "../../../protocol/paths/targets.ts";
import type { Database } from "../../kernel/database.ts";
import type { ClaimMode, QueueEntry } from "../../kernel/wait.ts";
import { treesOf } from "../sessions/trees.ts";
import { binds, claimsOf, modesConflict, targetOf } from "./store.ts";

interface Awaited {
  entry: QueueEntry;
  target: Target;
}

/** How a session comes to wait for the one that a search began at. */
export interface Link {
  /** The session that it waits for directly. */
  next: string;
  /** The claim of `next` that is in its way, if it waits for one. */
  path?: string | undefined;
}

const indexes = new WeakMap<readonly QueueEntry[], TargetIndex<Awaited>>();

export class WaitGraph {
  readonly #db: Database;
  readonly #entries: readonly QueueEntry[];
  readonly #overlap: Overlap;

  constructor(db: Database, entries: readonly QueueEntry[], overlap: Overlap) {
    this.#db = db;
    this.#entries = entries;
    this.#overlap = overlap;
  }

  /** The waiters who ask for something that conflicts with this, by rank. */
  *rivals(target: Target, mode: ClaimMode): Generator<Awaited> {
    let index = indexes.get(this.#entries);
    if (!index) {
      const all = this.#entries.flatMap((entry) => entry.targets.map((target) => ({ entry, target })));
      index = new TargetIndex(all, (awaited) => awaited.target);
      indexes.set(this.#entries, index);
    }
    for (const awaited of index.overlapping(target, this.#overlap))
      if (modesConflict(mode, awaited.entry.mode)) yield awaited;
  }

  /**
   * The sessions that wait for `session`, directly or through others. With `inLine`, waiting behind someone in the queue
   * counts too; without it only holding does, which is what makes a real deadlock.
   */
  waitingFor(session: string, inLine: boolean): Map<string, Link> {
    const links = new Map<string, Link>();
    const bySession = Map.groupBy(this.#entries, (entry) => entry.session);
    const named = this.#entries.flatMap((entry) => (entry.waitsFor?.() ?? []).map((holder) => ({ entry, holder })));
    const byHolder = Map.groupBy(named, ({ holder }) => holder);
    const others = bySession.size - (bySession.has(session) ? 1 : 0);
    const reached = [session];
    for (const next of reached) {
      if (links.size === others) break;
      const link = ({ session: waiter }: QueueEntry, path?: string): void => {
        if (waiter === session || waiter === next || links.has(waiter)) return;
        links.set(waiter, { next, path });
        reached.push(waiter);
      };
      for (const row of claimsOf(this.#db, next)) {
        for (const { entry } of this.rivals(targetOf(row), row.mode))
          if (row.trees === null || binds(row, treesOf(this.#db, entry.session))) link(entry, row.path);
      }
      for (const { entry } of byHolder.get(next) ?? []) link(entry);
      for (const ahead of inLine ? (bySession.get(next) ?? []) : []) {
        for (const target of ahead.targets)
          for (const { entry } of this.rivals(target, ahead.mode)) if (entry.rank > ahead.rank) link(entry);
      }
    }
    return links;
  }
}
