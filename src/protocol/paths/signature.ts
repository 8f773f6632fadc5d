// The plain text in a pattern, which rules out most pairs of patterns without walking them.
import { ANY_DEPTH, type Segment, type Shape } from "./targets.ts";

export interface Signature {
  /** Every path that matches starts with this, once a slash is put after it. */
  head: string;
  /** The last name of such a path starts with `nameStart`, and ends with `nameEnd` read backwards. */
  nameStart: string;
  nameEnd: string;
  /** Whether there is no wildcard, so that `head` is the whole path. */
  isFile: boolean;
  /** Texts that every path that matches contains. */
  runs: string[];
  /** The last name, if it counts as a folder to a path that goes on through it. */
  folderName: string | undefined;
  /** The plain names that it goes on through. */
  innerNames: string[];
}

/** The texts between wildcards and groups. The first and the last are empty if the name starts or ends with one. */
function runsIn(segment: Segment): string[] {
  if (segment === ANY_DEPTH) return ["", ""];
  if (typeof segment === "string") return [segment];
  return segment
    .map((piece) => (typeof piece === "string" ? piece : "*"))
    .join("")
    .split(/[*?]/);
}

function compute({ segments, mayBeFolder }: Shape): Signature {
  const runs = segments.map(runsIn);
  const wild = segments.findIndex((segment) => typeof segment !== "string");
  const last = segments.at(-1);
  // A group of names that may be folders can overlap a path that ends in any name.
  const lastRuns = mayBeFolder && typeof last !== "string" ? [] : (runs.at(-1) ?? []);
  return {
    head: wild < 0 ? `${segments.join("/")}/` : [...segments.slice(0, wild), runs[wild]?.[0]].join("/"),
    nameStart: lastRuns[0] ?? "",
    nameEnd: (lastRuns.at(-1) ?? "").split("").reverse().join(""),
    isFile: wild < 0,
    runs: wild < 0 ? [] : runs.flat().filter(Boolean),
    folderName: mayBeFolder && typeof last === "string" ? last : undefined,
    innerNames: segments.slice(0, -1).filter((segment) => typeof segment === "string"),
  };
}

const signatures = new WeakMap<Shape, Signature>();

export function signatureOf(shape: Shape): Signature {
  let signature = signatures.get(shape);
  if (!signature) {
    signature = compute(shape);
    signatures.set(shape, signature);
  }
  return signature;
}

const eitherStartsOther = (a: string, b: string): boolean => (a.length < b.length ? b.startsWith(a) : a.startsWith(b));

const passesThrough = (a: Signature, b: Signature): boolean =>
  b.folderName !== undefined && a.innerNames.includes(b.folderName);

const containsRuns = (a: Signature, b: Signature): boolean => !a.isFile || b.runs.every((run) => a.head.includes(run));

/** False only if no path could match both. */
export function mayOverlap(a: Signature, b: Signature): boolean {
  if (!eitherStartsOther(a.head, b.head)) return false;
  const namesFit = eitherStartsOther(a.nameStart, b.nameStart) && eitherStartsOther(a.nameEnd, b.nameEnd);
  return (namesFit && containsRuns(a, b) && containsRuns(b, a)) || passesThrough(a, b) || passesThrough(b, a);
}
