import { CoordError } from "../../protocol/errors.ts";

const SPLIT = "Split it into smaller calls.";

/** The kinds of work, each with roughly the nanoseconds that one takes. */
const KINDS = {
  statements: { price: 12_000, unit: "database statements", advice: SPLIT },
  rows_written: { price: 3000, unit: "rows written", advice: SPLIT },
  rows_returned: { price: 1500, unit: "rows fetched", advice: "Ask for less at once." },
  rows_read: { price: 200, unit: "rows scanned", advice: "Ask for less at once." },
  characters: { price: 5, unit: "characters read or written", advice: SPLIT },
  indexed_characters: { price: 20, unit: "characters indexed or searched", advice: SPLIT },
  parsed_characters: { price: 40, unit: "characters of stored lists", advice: SPLIT },
  listed_paths: { price: 3000, unit: "paths in tasks", advice: SPLIT },
  path_steps: { price: 50, unit: "steps of comparing paths", advice: "Use fewer or simpler globs in one call." },
} as const;

export type CostKind = keyof typeof KINDS;

/** About three times the price of adding 1,000 tasks. */
const BUDGET = 300_000_000;

/**
 * What one transaction may spend. A project has one thread, which self-hosted projects share, so this bounds how long
 * any call holds up the others. Work is counted and not timed, so a call gets the same answer on every machine.
 * The Database spends for all that it does; a handler spends only for heavy work of its own.
 */
export class Cost {
  readonly #spent: Partial<Record<CostKind, number>> = {};
  #left = BUDGET;
  #exempt = false;

  /** Throws too_large once the budget is gone, which undoes the transaction. */
  spend(kind: CostKind, amount: number): void {
    if (this.#exempt) return;
    const price = KINDS[kind].price * amount;
    this.#spent[kind] = (this.#spent[kind] ?? 0) + price;
    this.#left -= price;
    if (this.#left < 0) throw this.#refusal();
  }

  /** Refuses before the work starts, when at least this much of it lies ahead. It spends nothing otherwise. */
  expect(kind: CostKind, amount: number): void {
    if (KINDS[kind].price * amount > this.#left) this.spend(kind, amount);
  }

  /** A list ends its page at this point, so that reading goes on by cursor and is not refused. */
  get halfSpent(): boolean {
    return this.#left < BUDGET / 2;
  }

  /** Runs work that must never be refused, because it only frees what earlier calls paid for. */
  exempt<Result>(work: () => Result): Result {
    const before = this.#exempt;
    this.#exempt = true;
    try {
      return work();
    } finally {
      this.#exempt = before;
    }
  }

  /** Names the kind that took the most, which need not be the one that took the last. */
  #refusal(): CoordError {
    const kinds = Object.keys(this.#spent) as CostKind[];
    const kind = kinds.reduce((a, b) => ((this.#spent[b] ?? 0) > (this.#spent[a] ?? 0) ? b : a));
    const { price, unit, advice } = KINDS[kind];
    const limit = Math.floor(BUDGET / price);
    return new CoordError(
      "too_large",
      `This is too much work for one call, so nothing was changed. The limit is ${limit} ${unit}, less the call's other work. ${advice}`,
      { limit },
    );
  }
}
