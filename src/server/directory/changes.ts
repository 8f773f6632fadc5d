import { HOUR } from "../../protocol/time.ts";

/** Lets callers wait for something to change. Versions are random, so losing the memory counts as a change. */
export class Changes {
  #version = crypto.randomUUID();
  readonly #waiting = new Set<() => void>();

  announce(): void {
    this.#version = crypto.randomUUID();
    for (const wake of this.#waiting) wake();
  }

  /** Gives the current version, once it is not `known` or an hour has passed. */
  async after(known: string | undefined): Promise<string> {
    if (known !== this.#version) return this.#version;
    await new Promise<void>((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        this.#waiting.delete(wake);
        resolve();
      };
      const timer = setTimeout(wake, HOUR);
      this.#waiting.add(wake);
    });
    return this.#version;
  }
}
