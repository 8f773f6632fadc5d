import { mkdirSync, readdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DAY } from "../../protocol/time.ts";
import { codeOf } from "../../system/failure.ts";
import { readText, writeAtomically } from "../../system/files.ts";
import type { Dialect } from "./agent-event.ts";

const KEPT = 30 * DAY;

/** Dots and stars are escaped too, so that no id reads as `..`, a temporary file or a pattern. */
export const fileName = (text: string): string =>
  encodeURIComponent(text.toWellFormed())
    .replace(/[.*]/g, (char) => `%${char.charCodeAt(0).toString(16)}`)
    .slice(-200);

export function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder).filter((name) => !name.includes("."));
  } catch (error) {
    if (codeOf(error) === "ENOENT") return [];
    throw error;
  }
}

/**
 * What hooks remember about one conversation. Each fact is a file, because hooks run in parallel, and because the
 * companion can be killed at any moment and must know nothing that a hook could not find out.
 */
export class Conversation {
  readonly home: string;
  readonly dialect: Dialect;
  readonly id: string;
  readonly #folder: string;

  constructor(home: string, dialect: Dialect, id: string) {
    this.home = home;
    this.dialect = dialect;
    this.id = id;
    this.#folder = join(home, "terminals", fileName(id));
  }

  get(key: string): string | undefined {
    return readText(join(this.#folder, fileName(key)));
  }

  set(key: string, value: string | undefined): void {
    const file = join(this.#folder, fileName(key));
    if (value === undefined) rmSync(file, { force: true });
    else if (this.get(key) !== value) writeAtomically(file, value, 0o600);
  }

  /** Sets a fact unless it is there already. Of several hooks that try at once, exactly one succeeds. */
  setFirst(key: string): boolean {
    mkdirSync(this.#folder, { recursive: true });
    try {
      writeFileSync(join(this.#folder, fileName(key)), String(Date.now()), { flag: "wx", mode: 0o600 });
      return true;
    } catch (error) {
      if (codeOf(error) === "EEXIST") return false;
      throw error;
    }
  }

  /** The values of the facts whose keys start with `prefix`. */
  all(prefix: string): string[] {
    return this.#files(prefix).flatMap((file) => readText(file) ?? []);
  }

  clear(prefix: string): void {
    for (const file of this.#files(prefix)) rmSync(file, { force: true });
  }

  /** A model that signs on under a name of its own choosing acts as that session from then on. */
  adopt(handle: string, agent = "main"): void {
    this.set(`handle-${agent}`, handle);
  }

  /** The vendor's id survives a resume and is shared by subagents, so the handle is made from it. */
  get firstHandle(): string {
    return `${this.dialect.handlePrefix}:${this.id}`;
  }

  handle(agent = "main"): string {
    return this.get("runner") ?? this.get(`handle-${agent}`) ?? this.get("handle-main") ?? this.firstHandle;
  }

  allHandles(): string[] {
    const lent = this.get("runner");
    return lent ? [lent] : this.ownHandles();
  }

  /** Those that end with the conversation, which a runner's does not. */
  ownHandles(): string[] {
    return [...new Set([this.firstHandle, ...this.all("handle-")])];
  }

  /** The session's name, as the server last gave it. */
  nameOf(handle = this.handle()): string | undefined {
    return this.get(`name-${handle}`);
  }

  /** Forgets conversations that the server has forgotten too. */
  pruneOthers(): void {
    for (const name of namesIn(join(this.home, "terminals"))) {
      const folder = join(this.home, "terminals", name);
      const changed = statSync(folder, { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
      if (folder !== this.#folder && Date.now() - changed > KEPT) rmSync(folder, { recursive: true, force: true });
    }
  }

  #files(prefix: string): string[] {
    const start = fileName(prefix);
    return namesIn(this.#folder).flatMap((name) => (name.startsWith(start) ? join(this.#folder, name) : []));
  }
}
