import type { Piece } from "./braces.ts";
import { mayOverlap, signatureOf } from "./signature.ts";
import { ANY_DEPTH, type Shape, type Target } from "./targets.ts";

// Two patterns overlap when some path matches both. That is a walk over pairs of positions, one in each pattern,
// first name by name and then character by character. Each pair is visited once, so the time is at most the
// product of their lengths.

const ANY = Symbol("any character");

/** For each state, the steps out of it. A null character takes no input. The last state accepts. */
type Automaton = { char: string | typeof ANY | null; to: number }[][];

function compile(name: string | Piece[]): Automaton {
  const states: Automaton = [[]];
  const link = (from: number, char: string | typeof ANY | null, to = states.push([]) - 1): number => {
    states[from]?.push({ char, to });
    return to;
  };
  const follow = (start: number, pieces: Piece[]): number =>
    pieces.reduce<number>((state, piece) => {
      if (typeof piece !== "string") {
        const ends = piece.map((choice) => follow(state, choice));
        const joined = states.push([]) - 1;
        for (const end of ends) link(end, null, joined);
        return joined;
      }
      return [...piece].reduce((from, char) => {
        if (char !== "*") return link(from, char === "?" ? ANY : char);
        const loop = link(from, null);
        return link(loop, ANY, loop);
      }, state);
    }, start);
  link(typeof name === "string" ? [...name].reduce((from, char) => link(from, char), 0) : follow(0, name), null);
  return states;
}

/** Is told of work in steps of about 50 ns, and may throw to stop it. */
export type SpendSteps = (steps: number) => void;

/** Compares targets. One instance serves one call. */
export class Overlap {
  readonly #compiled = new Map<string | Piece[], Automaton>();
  readonly #spend: SpendSteps;

  constructor(spend: SpendSteps = () => {}) {
    this.#spend = spend;
  }

  between(a: Target, b: Target): boolean {
    if (a.key === b.key) return true;
    this.#spend(2 * a.shapes.length * b.shapes.length);
    for (const left of a.shapes) {
      for (const right of b.shapes)
        if (mayOverlap(signatureOf(left), signatureOf(right)) && this.shapesMeet(left, right)) return true;
    }
    return false;
  }

  /** The full comparison, with no shortcut. */
  shapesMeet(a: Shape, b: Shape): boolean {
    const [rows, columns] = [a.segments.length, b.segments.length];
    return this.#reaches(rows, columns, (i, j, visit) => {
      const [left, right] = [a.segments[i], b.segments[j]];
      if (left === ANY_DEPTH || right === ANY_DEPTH) {
        if (left !== undefined) visit(i + 1, j);
        if (right !== undefined) visit(i, j + 1);
      } else if (left !== undefined && right !== undefined && this.#namesMeet(left, right)) {
        const aHoldsB = a.mayBeFolder && i === rows - 1 && typeof right === "string";
        const bHoldsA = b.mayBeFolder && j === columns - 1 && typeof left === "string";
        if (aHoldsB || bHoldsA) visit(rows, columns);
        else visit(i + 1, j + 1);
      }
    });
  }

  #namesMeet(a: string | Piece[], b: string | Piece[]): boolean {
    if (typeof a === "string" && typeof b === "string") return a === b;
    const [left, right] = [this.#automaton(a), this.#automaton(b)];
    return this.#reaches(left.length - 1, right.length - 1, (i, j, visit) => {
      for (const y of right[j] ?? []) if (y.char === null) visit(i, y.to);
      for (const x of left[i] ?? []) {
        if (x.char === null) visit(x.to, j);
        else
          for (const y of right[j] ?? [])
            if (y.char !== null && (x.char === y.char || x.char === ANY || y.char === ANY)) visit(x.to, y.to);
      }
    });
  }

  #automaton(name: string | Piece[]): Automaton {
    const automaton = this.#compiled.get(name) ?? compile(name);
    this.#compiled.set(name, automaton);
    return automaton;
  }

  /** Whether `next` leads from (0, 0) to (rows, columns). */
  #reaches(
    rows: number,
    columns: number,
    next: (i: number, j: number, visit: (i: number, j: number) => void) => void,
  ): boolean {
    const width = columns + 1;
    const seen = new Uint8Array((rows + 1) * width);
    const pending = [0];
    seen[0] = 1;
    let steps = 10 + (seen.length >> 6);
    const visit = (i: number, j: number): void => {
      steps++;
      if (seen[i * width + j]) return;
      seen[i * width + j] = 1;
      pending.push(i * width + j);
    };
    for (let pair = pending.pop(); pair !== undefined; pair = pending.pop()) {
      if (pair === seen.length - 1) break;
      next(Math.floor(pair / width), pair % width, visit);
    }
    this.#spend(steps);
    return seen.at(-1) === 1;
  }
}
