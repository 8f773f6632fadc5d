import { MINUTE, SECOND } from "../../protocol/time.ts";
import { unwrap } from "../kernel/outcome.ts";
import { askDirectory } from "./ask.ts";
import type { CodeStatus } from "./codes.ts";
import type { DirectoryBinding } from "./directory.ts";
import type { GrantKey } from "./oauth/grants.ts";
import type { IssuedToken } from "./tokens.ts";

const MAX_AGE = 5 * SECOND;
/** A copy's age counts from the asking, but no more than this of a slow answer, or it would be stale on arrival. */
const MAX_AGE_ON_ARRIVAL = SECOND;
const MISS_INTERVAL = 200;
/** How old a copy may be and still stand in for a Directory that fails. */
const MAX_AGE_IN_OUTAGE = 5 * MINUTE;
/** How long the Directory is left alone after it failed. */
const REST = SECOND;

/**
 * This isolate's copy of a whole Directory table. Holding all of it means that a valid caller never queues behind
 * wrong ids, and that any number of wrong ids cost the Directory one read every MISS_INTERVAL.
 */
class TableCache<Row extends { id: string }> {
  readonly #load: (env: DirectoryBinding) => Promise<Row[]>;
  #rows = new Map<string, Row>();
  #loadedAt = -Infinity;
  #attemptedAt = -Infinity;
  #failedAt = -Infinity;
  #loadsStarted = 0;
  #newestLoad = 0;

  constructor(load: (env: DirectoryBinding) => Promise<Row[]>) {
    this.#load = load;
  }

  /** A row that the copy lacks is never reported missing without the Directory's word: its failure is thrown instead. */
  async find(env: DirectoryBinding, id: string): Promise<Row | undefined> {
    const arrival = this.#loadsStarted;
    // Requests poll rather than share a promise, which would hang if the request that made it were cancelled.
    // A load that began after this look-up always ends it.
    while (this.#newestLoad <= arrival && !(this.#rows.has(id) && isRecent(this.#loadedAt, MAX_AGE))) {
      if (isRecent(this.#failedAt, REST) && this.#canStandIn(id)) break;
      if (isRecent(this.#attemptedAt, MISS_INTERVAL)) await scheduler.wait(this.#rows.has(id) ? 2 : 50);
      else {
        await this.reload(env).catch((error: unknown) => {
          if (!this.#canStandIn(id)) throw error;
          console.error(error);
          this.#failedAt = Date.now();
        });
      }
    }
    return this.#rows.get(id);
  }

  #canStandIn(id: string): boolean {
    return this.#rows.has(id) && isRecent(this.#loadedAt, MAX_AGE_IN_OUTAGE);
  }

  /** Drops rows that were just deleted. The reload outranks any older one in flight, and may fail without harm. */
  async forget(env: DirectoryBinding, ...ids: string[]): Promise<void> {
    await this.reload(env).catch(() => {
      for (const id of ids) this.#rows.delete(id);
    });
  }

  async reload(env: DirectoryBinding): Promise<Row[]> {
    const load = ++this.#loadsStarted;
    const startedAt = Date.now();
    this.#attemptedAt = startedAt;
    const rows = await this.#load(env);
    if (load > this.#newestLoad) {
      this.#newestLoad = load;
      this.#loadedAt = Math.max(startedAt, Date.now() - MAX_AGE_ON_ARRIVAL);
      this.#rows = new Map(rows.map((row) => [row.id, row]));
    }
    return rows;
  }
}

/** Whether `time` is within `span` of now, in either direction, so that a clock set back does not freeze the cache. */
const isRecent = (time: number, span: number): boolean => Math.abs(Date.now() - time) < span;

export const tokenCache = new TableCache(async (env) =>
  unwrap<IssuedToken[]>(await askDirectory(env, async (directory) => directory.tokens())),
);

export const grantKeys = new TableCache<GrantKey>(async (env) =>
  askDirectory(env, async (directory) => directory.grantKeys()),
);

export const chatRoutes = new TableCache<{ id: string; project: string }>(async (env) =>
  askDirectory(env, async (directory) => directory.chatRoutes()),
);

export const codeCache = new TableCache<CodeStatus & { id: string }>(async (env) =>
  askDirectory(env, async (directory) => directory.codeStatuses()),
);
