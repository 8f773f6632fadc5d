import { CoordError } from "../../../protocol/errors.ts";
import { encodeValue, LIMITS } from "../../../protocol/limits.ts";
import { parseArguments } from "../../kernel/arguments.ts";
import { singleLine } from "../../kernel/fields.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { truncateList } from "../events/log.ts";

export const scope = singleLine(LIMITS.keyChars);
export const key = singleLine(LIMITS.keyChars);

/** Keys past their time are hidden at once; the alarm removes them in batches. Binds the current time. */
export const UNEXPIRED = "(expires_at IS NULL OR expires_at > ?)";

export interface Entry {
  value: unknown;
  version: number;
  updatedAt: number;
  expiresAt: number | null;
}

interface Row {
  key: string;
  value: string;
  version: number;
  updated_at: number;
  expires_at: number | null;
}

const toEntry = (row: Row): Entry => ({
  value: JSON.parse(row.value),
  version: row.version,
  updatedAt: row.updated_at,
  expiresAt: row.expires_at,
});

/** The keys of one scope, within one transaction. */
export class Scope {
  readonly name: string;
  readonly #tx: Transaction;

  constructor(tx: Transaction, name: string) {
    this.#tx = tx;
    this.name = name;
  }

  get(key: string): Entry | undefined {
    const { db, now } = this.#tx;
    const row = db.get<Row>(`SELECT * FROM data WHERE scope = ? AND key = ? AND ${UNEXPIRED}`, this.name, key, now);
    return row && toEntry(row);
  }

  *entries(afterKey = ""): Generator<[string, Entry]> {
    const { db, now } = this.#tx;
    const query = `SELECT * FROM data WHERE scope = ? AND key > ? AND ${UNEXPIRED} ORDER BY key`;
    for (const row of db.each<Row>(query, this.name, afterKey, now)) yield [row.key, toEntry(row)];
  }

  /** The size of all values, and the revision of the last write or deletion. */
  measure(): { bytes: number; version: number } {
    const { db, now } = this.#tx;
    const query = `SELECT total(octet_length(value)) AS bytes, max(version) AS latest FROM data WHERE scope = ? AND ${UNEXPIRED}`;
    const row = db.get<{ bytes: number; latest: number | null }>(query, this.name, now);
    const written = row?.latest ?? 0;
    return { bytes: row?.bytes ?? 0, version: this.deletionsSince(written).at(-1)?.seq ?? written };
  }

  /** A key that must hold a list, or not exist yet. */
  list(key: string): { items: unknown[]; expiresAt: number | null } {
    const entry = this.get(key);
    if (entry && !Array.isArray(entry.value)) throw this.wrongType(key, entry.value, "a list");
    return { items: (entry?.value ?? []) as unknown[], expiresAt: entry?.expiresAt ?? null };
  }

  wrongType(key: string, value: unknown, wanted: string): CoordError {
    const actual = value === null ? "null" : Array.isArray(value) ? "list" : typeof value;
    return new CoordError(
      "wrong_type",
      `${key} in ${this.name} holds a value of type ${actual}, not ${wanted}. Replace it with store_data, or use another key.`,
      { actual },
    );
  }

  put(key: string, value: unknown, expiresAt: number | null = null): number {
    const version = this.#tx.emit("data.stored", { scope: this.name, key });
    this.#write(key, value, version, expiresAt);
    return version;
  }

  /** Writes several keys as one revision. */
  putAll(updates: [string, unknown][]): number {
    const keys = updates.map(([name]) => parseArguments(key, name, "A key"));
    const version = this.#tx.emit("data.stored", { scope: this.name, keys: truncateList(keys), count: keys.length });
    for (const [key, value] of updates) this.#write(key, value, version, null);
    return version;
  }

  delete(key: string, reason?: "expired"): void {
    this.#tx.db.run("DELETE FROM data WHERE scope = ? AND key = ?", this.name, key);
    this.#tx.emit("data.deleted", { scope: this.name, key, reason });
  }

  /** Deletions after a revision, from the event log. One with a null key removed the whole scope. */
  deletionsSince(version: number): { seq: number; key: string | null }[] {
    return this.#tx.db.all(
      `SELECT seq, data ->> 'key' AS key FROM events
       WHERE type = 'data.deleted' AND data ->> 'scope' = ? AND seq > ? ORDER BY seq`,
      this.name,
      version,
    );
  }

  #write(key: string, value: unknown, version: number, expires_at: number | null): void {
    const { db, now } = this.#tx;
    const text = encodeValue(`The value of ${key}`, value);
    db.put("data", { scope: this.name, key, value: text, version, updated_at: now, expires_at });
    if (expires_at !== null) this.#tx.wakeAt(expires_at);
  }
}
