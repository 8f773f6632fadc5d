import { CoordError } from "../../protocol/errors.ts";
import { canonicalJson } from "../../protocol/text.ts";
import { DAY, PRUNE_BATCH } from "../../protocol/time.ts";
import { resultJson } from "../kernel/deferred-json.ts";
import type { Feature } from "../kernel/feature.ts";
import type { Fields, Operation } from "../kernel/operation.ts";
import { sha256 } from "../kernel/secrets.ts";
import type { Transaction } from "../kernel/transaction.ts";

// Results are filed under their day, so that pruning needs no index and a request_id costs one row.

const dayOf = (time: number): number => Math.floor(time / DAY);

interface Row {
  day: number;
  fingerprint: string;
  result: string;
  final: number;
  at: number;
}

/** The stored result of a call that has a request_id. */
export class Receipt {
  readonly #key: string;
  readonly #fingerprint: string;

  /** `owner` keeps apart callers that happen to choose the same id. */
  constructor(owner: string, id: string, operation: Operation, args: Fields) {
    const { handle: _handle, request_id: _id, wait_seconds: _wait, brief: _brief, ...meaning } = args;
    this.#key = `${owner} ${id}`;
    this.#fingerprint = sha256(`${operation.name} ${canonicalJson(meaning)}`);
  }

  find({ db, now }: Transaction): { result: Fields; final: boolean } | undefined {
    const row = db.get<Row>(
      "SELECT * FROM requests WHERE day IN (?, ?) AND key = ? AND at > ? ORDER BY day DESC",
      dayOf(now) - 1,
      dayOf(now),
      this.#key,
      now - DAY,
    );
    if (!row) return undefined;
    if (row.fingerprint === this.#fingerprint) return { result: JSON.parse(row.result), final: row.final === 1 };
    throw new CoordError(
      "conflict",
      "This request_id was used for a call with other arguments. Give each call its own.",
    );
  }

  save(tx: Transaction, result: Fields, final: boolean): void {
    const day = dayOf(tx.now);
    const row = { day, fingerprint: this.#fingerprint, result: resultJson(result), final: +final, at: tx.now };
    tx.db.put("requests", { ...row, key: this.#key });
    tx.wakeAt((day + 2) * DAY);
  }
}

export const receipts: Feature = {
  operations: [],
  // A stored result of sign_on holds a handle.
  unexported: ["requests"],

  nextDeadline(db) {
    const day = db.value<number>("SELECT min(day) FROM requests");
    return day === undefined ? undefined : (day + 2) * DAY;
  },

  sweep({ db, now }) {
    db.run(
      "DELETE FROM requests WHERE (day, key) IN (SELECT day, key FROM requests WHERE day < ? LIMIT ?)",
      dayOf(now) - 1,
      PRUNE_BATCH,
    );
  },
};
