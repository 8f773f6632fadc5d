import { brief } from "../protocol/text.ts";
import { roughly, SECOND } from "../protocol/time.ts";
import { escapeForTerminal, print } from "../system/output.ts";
import type { Worker } from "./worker.ts";

/** Plain lines. On a terminal, each worker's task, step and time also stand below them. */
export class Display {
  workers: readonly Worker[] = [];
  readonly #json: boolean;
  readonly #timer: NodeJS.Timeout | undefined;
  #shown = 0;

  constructor(json: boolean) {
    this.#json = json;
    this.#timer = process.stdout.isTTY && !json ? setInterval(() => this.#draw(), SECOND).unref() : undefined;
  }

  say(line: string): void {
    this.#erase();
    // Later lines are indented, so that a check's output cannot pass for the runner's own words.
    const plain = `${new Date().toTimeString().slice(0, 8)} ${line.trimEnd().replaceAll("\n", "\n    ")}`;
    print(this.#json ? JSON.stringify({ at: new Date(), message: line }) : plain);
    this.#draw();
  }

  close(): void {
    clearInterval(this.#timer);
    this.#erase();
    this.workers = [];
  }

  #erase(): void {
    if (this.#shown) process.stdout.write(`\x1b[${this.#shown}A\x1b[J`);
    this.#shown = 0;
  }

  #draw(): void {
    if (!this.#timer) return;
    this.#erase();
    const lines = this.workers.slice(0, (process.stdout.rows || 24) - 2).map(({ name, task, step }) => {
      const doing = task
        ? `${step.padEnd(18)} ${roughly(Date.now() - task.since).padStart(6)}  ${escapeForTerminal(brief(`${task.id}: ${task.title}`, 200))}`
        : "idle";
      return `${name.padEnd(10)} ${doing}\n`;
    });
    // Wrapping is off meanwhile, so that each takes one row whatever its width.
    process.stdout.write(`\x1b[?7l${lines.join("")}\x1b[?7h`);
    this.#shown = lines.length;
  }
}
