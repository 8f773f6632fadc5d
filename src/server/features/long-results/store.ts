import { KiB, MiB } from "../../../protocol/limits.ts";
import { cut } from "../../../protocol/text.ts";
import { DAY, PRUNE_BATCH } from "../../../protocol/time.ts";
import type { Database } from "../../kernel/database.ts";
import type { Feature } from "../../kernel/feature.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import type { Span } from "./abridge.ts";

// Results are stored rather than held in memory, since an idle object is evicted sooner than a model asks again.

const CHUNK_CHARS = 256 * KiB;
const CHARS_PER_TOKEN = 64 * MiB;

/** Only the token that was given a result can read it. */
export interface ResultKey {
  token: string;
  id: string;
}

function drop(db: Database, { token, id }: ResultKey): void {
  db.run("DELETE FROM long_results WHERE token = ? AND id = ?", token, id);
  db.run("DELETE FROM long_results_chunks WHERE token = ? AND id = ?", token, id);
}

/** The results of reads go first, since they can be had again. */
function makeRoom(db: Database, token: string, chars: number): void {
  const kept = db.all<ResultKey & { chars: number }>(
    "SELECT token, id, chars FROM long_results WHERE token = ? ORDER BY of_write DESC, expires_at DESC",
    token,
  );
  let total = chars;
  for (const result of kept) {
    total += result.chars;
    if (total > CHARS_PER_TOKEN) drop(db, result);
  }
}

export const lengthOf = (db: Database, { token, id }: ResultKey): number | undefined =>
  db.value<number>("SELECT chars FROM long_results WHERE token = ? AND id = ?", token, id);

export function keepResult(tx: Transaction, key: ResultKey, text: string, ofWrite: boolean): void {
  const { db } = tx;
  if (lengthOf(db, key) === undefined) {
    makeRoom(db, key.token, text.length);
    for (let start = 0; start < text.length; ) {
      const chunk = cut(text.slice(start), CHUNK_CHARS);
      db.put("long_results_chunks", { ...key, start, text: chunk });
      start += chunk.length;
    }
  }
  db.put("long_results", { ...key, chars: text.length, of_write: +ofWrite, expires_at: tx.now + DAY });
  tx.wakeAt(tx.now + DAY);
}

export function readSpan(db: Database, { token, id }: ResultKey, { from, to }: Span): string {
  const chunks = db.all<{ start: number; text: string }>(
    "SELECT start, text FROM long_results_chunks WHERE token = ? AND id = ? AND start > ? AND start < ? ORDER BY start",
    token,
    id,
    from - CHUNK_CHARS,
    to,
  );
  return chunks.map(({ start, text }) => text.slice(Math.max(from - start, 0), to - start)).join("");
}

export const longResults: Feature = {
  operations: [],
  // A result of sign_on holds a handle.
  unexported: ["long_results"],
  nextDeadline: (db) => db.value<number>("SELECT min(expires_at) FROM long_results"),

  sweep({ db, now }) {
    const query = "SELECT token, id FROM long_results WHERE expires_at <= ? LIMIT ?";
    for (const key of db.all<ResultKey>(query, now, PRUNE_BATCH)) drop(db, key);
  },
};
