import { brief, listed, plural } from "../protocol/text.ts";
import { Failure } from "../system/failure.ts";

const PROBLEMS_SHOWN = 50;

/** A file's own text, made short and safe to print. */
export const shown = (text: string): string => brief(text, 130).replace(/[\p{Cc}\p{Bidi_Control}]/gu, "?");
export const quoted = (text: string): string => `"${shown(text)}"`;

export const refusal = (message: string): Failure => new Failure(message, "invalid_argument");
export const tooLarge = (limit: string): Failure =>
  new Failure(`A plan may have at most ${limit}. Split it into several files.`, "too_large");

/** What is wrong with a file, and what its reader should know, each with its line. */
export class Findings {
  readonly #problems: { line: number; message: string }[] = [];
  readonly #notes = new Map<string, Set<number>>();

  /** Refuses the file, once the rest of it has been looked at. */
  problem(line: number, message: string): void {
    this.#problems.push({ line, message });
  }

  /** The same note on many lines is told once. */
  note(line: number, message: string): void {
    this.#notes.set(message, (this.#notes.get(message) ?? new Set<number>()).add(line));
  }

  get notes(): string[] {
    return Array.from(this.#notes, ([message, lines]) => {
      const numbers = [...lines].sort((a, b) => a - b).map(String);
      return `${lines.size === 1 ? "Line" : "Lines"} ${listed(numbers)}: ${message}`;
    });
  }

  /** Refuses the file now, because the rest of it cannot be read. */
  stop(line: number, message: string): never {
    this.problem(line, message);
    throw this.#failure();
  }

  throwProblems(): void {
    if (this.#problems.length) throw this.#failure();
  }

  #failure(): Failure {
    const count = this.#problems.length;
    const first = this.#problems.sort((a, b) => a.line - b.line).slice(0, PROBLEMS_SHOWN);
    const lines = first.map(({ line, message }) => `  line ${line}: ${message}`);
    if (count > first.length) lines.push(`  and ${count - first.length} more`);
    return refusal(`The plan has ${plural(count, "problem")}:\n${lines.join("\n")}`);
  }
}
