import { CoordError } from "../../protocol/errors.ts";
import { LIMITS } from "../../protocol/limits.ts";
import { MINUTE, SECOND } from "../../protocol/time.ts";

/** Calls a minute for each token. Kept in memory: an object only sleeps when nobody is calling. */
export class RateLimit {
  readonly #limit: number;
  readonly #windows = new Map<string, { endsAt: number; calls: number }>();

  constructor(setting: string | undefined) {
    const given = String(setting ?? "").trim();
    this.#limit = /^\d+$/.test(given) ? Number(given) : LIMITS.callsPerMinute;
  }

  count(tokenId: string, now: number): void {
    if (this.#limit === 0) return;
    let window = this.#windows.get(tokenId);
    if (!window || window.endsAt <= now) {
      window = { endsAt: now + MINUTE, calls: 0 };
      this.#windows.set(tokenId, window);
    }
    if (++window.calls <= this.#limit) return;
    const seconds = Math.ceil((window.endsAt - now) / SECOND);
    throw new CoordError(
      "rate_limited",
      `This token is past its ${this.#limit} calls a minute in this project. Retry in ${seconds} s, and use wait_seconds rather than polling.`,
      { retry_after: seconds },
    );
  }
}
