import { CoordError } from "../../../protocol/errors.ts";
import { MINUTE, SECOND } from "../../../protocol/time.ts";
import { isOnCloudflare } from "../../hosting.ts";

const MOST_ADDRESSES = 10_000;

/** Requests a minute in this isolate, for each address. Only Cloudflare vouches for an address: elsewhere all share one. */
export class StrangerLimit {
  readonly #what: string;
  readonly #limit: number;
  readonly #counts = new Map<string | null, number>();
  #endsAt = 0;

  constructor(what: string, limit: number) {
    this.#what = what;
    this.#limit = limit;
  }

  count(request: Request): void {
    const now = Date.now();
    if (this.#endsAt <= now || this.#counts.size >= MOST_ADDRESSES) {
      this.#counts.clear();
      this.#endsAt = now + MINUTE;
    }
    const address = isOnCloudflare(request) ? request.headers.get("cf-connecting-ip") : null;
    const count = (this.#counts.get(address) ?? 0) + 1;
    this.#counts.set(address, count);
    if (count <= this.#limit) return;
    const retry_after = Math.ceil((this.#endsAt - now) / SECOND);
    throw new CoordError("rate_limited", `There were too many ${this.#what}. Retry in ${retry_after} s.`, {
      retry_after,
    });
  }
}
