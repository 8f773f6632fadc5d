import { CoordError } from "../../protocol/errors.ts";
import { KiB } from "../../protocol/limits.ts";
import { cut } from "../../protocol/text.ts";
import type { Database } from "../kernel/database.ts";

const CHUNK_CHARS = 512 * KiB;

/** A text buffer in SQLite, so that a transfer of any size needs little memory. It writes a row each half megabyte. */
export class Spool {
  static readonly #inUse = new Set<string>();
  readonly #db: Database;
  readonly #id = crypto.randomUUID();
  #buffer = "";
  #chunks = 0;

  constructor(db: Database) {
    this.#db = db;
    db.run(
      "CREATE TABLE IF NOT EXISTS spool (id TEXT NOT NULL, n INTEGER NOT NULL, text TEXT NOT NULL, UNIQUE (id, n))",
    );
    // Remove the chunks of transfers that a crash interrupted.
    db.run("DELETE FROM spool WHERE id NOT IN (SELECT value FROM json_each(?))", JSON.stringify([...Spool.#inUse]));
    Spool.#inUse.add(this.#id);
  }

  write(text: string): void {
    this.#buffer += text;
    while (this.#buffer.length >= CHUNK_CHARS) {
      const chunk = cut(this.#buffer, CHUNK_CHARS);
      this.#db.put("spool", { id: this.#id, n: this.#chunks++, text: chunk });
      this.#buffer = this.#buffer.slice(chunk.length);
    }
  }

  *chunks(): Generator<string> {
    for (let n = 0; n < this.#chunks; n++) {
      const text = this.#db.value<string>("SELECT text FROM spool WHERE id = ? AND n = ?", this.#id, n);
      if (text === undefined) throw new CoordError("unavailable", "The project was removed during the transfer.");
      yield text;
    }
    if (this.#buffer) yield this.#buffer;
  }

  *lines(): Generator<string> {
    let rest = "";
    for (const chunk of this.chunks()) {
      const lines = (rest + chunk).split("\n");
      rest = lines.pop() ?? "";
      yield* lines;
    }
  }

  discard(): void {
    Spool.#inUse.delete(this.#id);
    try {
      this.#db.run("DELETE FROM spool WHERE id = ?", this.#id);
    } catch (error) {
      // The transfer's own outcome matters more, and the next transfer removes what is left.
      console.error(error);
    }
  }
}
