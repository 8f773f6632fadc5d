import type { Target } from "../../protocol/paths/targets.ts";
import { SECOND } from "../../protocol/time.ts";
import type { QueueEntry } from "../kernel/wait.ts";

/** A wait lasts 50 s at most, so a longer one is a series of calls. This is how long the gap between two may be. */
const PLACE_KEPT = 10 * SECOND;

interface KeptPlace {
  session: string;
  keys: ReadonlySet<string>;
  rank: number;
  until: number;
}

/** Who is waiting for claims and tasks, in order, and the places of those whose wait has just run out. */
export class ClaimQueue {
  #entries: readonly QueueEntry[] = [];
  /** A kept place stands in nobody's way, since its session may never come back. */
  #kept: KeptPlace[] = [];

  get entries(): readonly QueueEntry[] {
    return this.#entries;
  }

  /** The rank that a session had for these targets, or some more. It cannot be carried over to other paths. */
  keptRank(session: string | undefined, targets: readonly Target[]): number | undefined {
    const now = Date.now();
    const fits = ({ keys }: KeptPlace): boolean =>
      targets.length ? targets.every(({ key }) => keys.has(key)) : keys.size === 0;
    return this.#kept.find((place) => place.session === session && place.until >= now && fits(place))?.rank;
  }

  /** Uses up the place that was kept at the entry's rank, and says whether there was one. */
  join(entry: QueueEntry): boolean {
    const before = this.#kept.length;
    this.#kept = this.#kept.filter(({ rank }) => rank !== entry.rank);
    this.#entries = [...this.#entries, entry].sort((a, b) => a.rank - b.rank);
    return this.#kept.length < before;
  }

  leave(entry: QueueEntry, keepPlace: boolean): void {
    this.#entries = this.#entries.filter((other) => other !== entry);
    const now = Date.now();
    this.#kept = this.#kept.filter(({ until }) => until >= now);
    const { session, targets, rank } = entry;
    if (keepPlace)
      this.#kept.push({ session, rank, keys: new Set(targets.map(({ key }) => key)), until: now + PLACE_KEPT });
  }
}
