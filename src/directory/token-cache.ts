import { unwrap } from "../core/errors.ts";
import { SECOND } from "../core/time.ts";
import { directoryStub, type Env } from "../env.ts";
import type { IssuedToken } from "./directory.ts";

const MAX_AGE = 5 * SECOND;
const MISS_INTERVAL = 200;

/**
 * This isolate's copy of the whole token table. Holding all of it means that a valid caller never queues behind
 * wrong tokens, and that any number of wrong tokens cost the Directory one read every MISS_INTERVAL.
 */
class TokenCache {
  #tokens = new Map<string, IssuedToken>();
  #loadedAt = -Infinity;
  #attemptedAt = -Infinity;
  #loadsStarted = 0;
  #newestLoad = 0;

  async find(env: Env, id: string): Promise<IssuedToken | undefined> {
    const arrival = this.#loadsStarted;
    // Requests poll rather than share a promise, which would hang if the request that made it were cancelled.
    while (!within(this.#loadedAt, MAX_AGE) || (!this.#tokens.has(id) && this.#newestLoad <= arrival)) {
      if (within(this.#attemptedAt, MISS_INTERVAL)) await scheduler.wait(this.#tokens.has(id) ? 2 : 50);
      else await this.reload(env);
    }
    return this.#tokens.get(id);
  }

  async reload(env: Env): Promise<IssuedToken[]> {
    const load = ++this.#loadsStarted;
    const startedAt = Date.now();
    this.#attemptedAt = startedAt;
    const tokens = unwrap<IssuedToken[]>(await directoryStub(env).tokens());
    if (load > this.#newestLoad) {
      this.#newestLoad = load;
      this.#loadedAt = startedAt;
      this.#tokens = new Map(tokens.map((token) => [token.id, token]));
    }
    return tokens;
  }
}

/** Absolute, so that a clock set back does not freeze the cache. */
const within = (time: number, span: number): boolean => Math.abs(Date.now() - time) < span;

export const tokenCache = new TokenCache();
