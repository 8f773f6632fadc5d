import { existsSync, readdirSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { readText, writeAtomically } from "../../system/files.ts";
import type { Dialect } from "./agent-event.ts";

const KEPT_MS = 30 * 24 * 3600 * 1000;

const fileName = (text: string): string =>
  encodeURIComponent(text).replace(/[.*]/g, (char) => `%${char.charCodeAt(0).toString(16)}`);

/** What hooks remember about one conversation. Each fact is a file, because hooks run in parallel. */
export class Conversation {
  /** The vendor's id survives a resume and is shared by subagents, so the handle is made from it. */
  readonly #firstHandle: string;
  readonly #all: string;
  readonly #folder: string;

  constructor(home: string, { handlePrefix }: Dialect, id: string) {
    this.#firstHandle = `${handlePrefix}:${id}`;
    this.#all = join(home, "terminals");
    this.#folder = join(this.#all, fileName(id));
  }

  get(key: string): string | undefined {
    return readText(join(this.#folder, fileName(key)));
  }

  set(key: string, value: string | undefined): void {
    const file = join(this.#folder, fileName(key));
    if (value === undefined) rmSync(file, { force: true });
    else if (this.get(key) !== value) writeAtomically(file, value, 0o600);
  }

  /** A model that signs on under a name of its own choosing acts as that session from then on. */
  adopt(handle: string, agent = "main"): void {
    this.set(`handle-${agent}`, handle);
  }

  handle(agent = "main"): string {
    return this.get(`handle-${agent}`) ?? this.get("handle-main") ?? this.#firstHandle;
  }

  allHandles(): string[] {
    const names = existsSync(this.#folder)
      ? readdirSync(this.#folder).filter((name) => /^handle-[^.]+$/.test(name))
      : [];
    return [...new Set([this.#firstHandle, ...names.flatMap((name) => readText(join(this.#folder, name)) ?? [])])];
  }

  /** Forgets conversations that the server has forgotten too. */
  pruneOthers(): void {
    for (const name of existsSync(this.#all) ? readdirSync(this.#all) : []) {
      const folder = join(this.#all, name);
      const changed = statSync(folder, { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
      if (folder !== this.#folder && Date.now() - changed > KEPT_MS) rmSync(folder, { recursive: true, force: true });
    }
  }
}
