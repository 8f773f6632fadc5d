import { MiB } from "../../protocol/limits.ts";

const MAX_CHARACTERS = MiB;

/** The rows that queries gave, kept by the one table that each of them reads. */
export class ReadCache {
  readonly #tables = new Map<string, Map<string, object[]>>();
  /** All that was added since the last `clear`, which bounds what is held. */
  #characters = 0;

  get(table: string, key: string): object[] | undefined {
    return this.#tables.get(table)?.get(key);
  }

  set(table: string, key: string, rows: object[]): void {
    this.#characters += key.length + JSON.stringify(rows).length;
    if (this.#characters > MAX_CHARACTERS) this.clear();
    else this.#tables.set(table, (this.#tables.get(table) ?? new Map()).set(key, rows));
  }

  /** Drops the tables that a statement may change. A project has no triggers or cascades, so it must name them. */
  beforeRunning(statement: string): void {
    if (statement.startsWith("SELECT")) return;
    for (const table of this.#tables.keys()) if (statement.includes(table)) this.#tables.delete(table);
  }

  clear(): void {
    this.#tables.clear();
    this.#characters = 0;
  }
}
