import { CoordError } from "../../../protocol/errors.ts";
import { checkBytes, checkJson, encodeValue, LIMITS } from "../../../protocol/limits.ts";
import { parseArguments } from "../../kernel/arguments.ts";
import { singleLine } from "../../kernel/fields.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { truncateList } from "../events/log.ts";

export const scope = singleLine(LIMITS.keyChars);
export const key = singleLine(LIMITS.keyChars);

/** Keys past their time are hidden at once; the alarm removes them in batches. Binds the current time. */
export const UNEXPIRED = "(expires_at IS NULL OR expires_at > ?)";

/** Deletions in a scope after a revision, from the event log. One with no key removed the whole scope. */
const DELETIONS = "FROM events WHERE type = 'data.deleted' AND data ->> 'scope' = ? AND seq > ?";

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
    const row = this.stored(key);
    return row && toEntry(row);
  }

  /** A key's row, for a caller that can do without parsing a value of up to 1 MiB. */
  stored(key: string): Row | undefined {
    const { db, now } = this.#tx;
    return db.get<Row>(`SELECT * FROM data WHERE scope = ? AND key = ? AND ${UNEXPIRED}`, this.name, key, now);
  }

  /** 0 when the key does not exist. */
  version(key: string): number {
    const { db, now } = this.#tx;
    const query = `SELECT version FROM data WHERE scope = ? AND key = ? AND ${UNEXPIRED}`;
    return db.value<number>(query, this.name, key, now) ?? 0;
  }

  rows(afterKey = ""): Generator<Row> {
    const { db, now } = this.#tx;
    const query = `SELECT * FROM data WHERE scope = ? AND key > ? AND ${UNEXPIRED} ORDER BY key`;
    return db.each<Row>(query, this.name, afterKey, now);
  }

  *entries(afterKey = ""): Generator<[string, Entry]> {
    for (const row of this.rows(afterKey)) yield [row.key, toEntry(row)];
  }

  /** The size of all values, and the revision of the last write or deletion. */
  measure(): { bytes: number; version: number } {
    const { db, now } = this.#tx;
    const query = `SELECT total(octet_length(value)) AS bytes, max(version) AS latest FROM data WHERE scope = ? AND ${UNEXPIRED}`;
    const row = db.get<{ bytes: number; latest: number | null }>(query, this.name, now);
    const written = row?.latest ?? 0;
    const deleted = db.value<number>(`SELECT seq ${DELETIONS} ORDER BY seq DESC LIMIT 1`, this.name, written);
    return { bytes: row?.bytes ?? 0, version: deleted ?? written };
  }

  /** A key that must hold a list, or not exist yet. */
  list(key: string): { items: unknown[]; expiresAt: number | null } {
    const row = this.stored(key);
    this.#tx.cost.spend("parsed_characters", row?.value.length ?? 0);
    const entry = row && toEntry(row);
    if (entry && !Array.isArray(entry.value)) throw this.wrongType(key, entry.value, "a list");
    return { items: (entry?.value ?? []) as unknown[], expiresAt: entry?.expiresAt ?? null };
  }

  /** Adds to the stored text of a list, which is never parsed. Returns the new length. */
  append(key: string, item: unknown): number {
    const { db, now } = this.#tx;
    const query = `SELECT value, expires_at, json_array_length(value) AS length FROM data WHERE scope = ? AND key = ? AND ${UNEXPIRED}`;
    const row = db.get<Pick<Row, "value" | "expires_at"> & { length: number }>(query, this.name, key, now);
    const { value = "[]", expires_at = null, length = 0 } = row ?? {};
    if (!value.startsWith("[")) throw this.wrongType(key, JSON.parse(value), "a list");
    checkJson(`The value of ${key}`, [item]);
    const text = `${value.slice(0, -1)}${length ? "," : ""}${JSON.stringify(item)}]`;
    checkBytes(`The value of ${key}`, text, LIMITS.valueBytes);
    this.#writeText(key, text, this.#tx.emit("data.stored", { scope: this.name, key }), expires_at);
    return length + 1;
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

  wasDeletedSince(version: number, key: string): boolean {
    const query = `SELECT 1 ${DELETIONS} AND coalesce(data ->> 'key' = ?, true) LIMIT 1`;
    return this.#tx.db.get(query, this.name, version, key) !== undefined;
  }

  /** The keys deleted after a revision, for asking about many. Null stands for the whole scope. */
  keysDeletedSince(version: number): Set<string | null> {
    return new Set(
      this.#tx.db.column<string | null>(`SELECT DISTINCT data ->> 'key' ${DELETIONS}`, this.name, version),
    );
  }

  #write(key: string, value: unknown, version: number, expires_at: number | null): void {
    this.#writeText(key, encodeValue(`The value of ${key}`, value), version, expires_at);
  }

  #writeText(key: string, text: string, version: number, expires_at: number | null): void {
    const { db, now } = this.#tx;
    db.put("data", { scope: this.name, key, value: text, version, updated_at: now, expires_at });
    if (expires_at !== null) this.#tx.wakeAt(expires_at);
  }
}
