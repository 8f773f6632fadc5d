import { CoordError } from "../errors.ts";
import { brief, foldCase } from "../text.ts";
import { expand, type Piece, parseBraces } from "./braces.ts";

/** The segment `**`. */
export const ANY_DEPTH = null;

/** One name in a path: plain text, a pattern, or any number of names. */
export type Segment = string | Piece[] | typeof ANY_DEPTH;

export interface Shape {
  segments: Segment[];
  /** Ends in a name like `v1.2`: a file, unless the other path goes on through that name. */
  mayBeFolder: boolean;
}

/** A path, glob or lock, ready to compare. */
export interface Target {
  /** Tidied, in the caller's letter case. */
  path: string;
  /** Equal for two spellings of one thing. */
  key: string;
  /** It covers what any of these matches. A lock has none. */
  shapes: Shape[];
}

const MAX_SHAPES = 64;
const BARE_FILES =
  /^(makefile|dockerfile|gemfile|rakefile|procfile|justfile|license|readme|codeowners|\.env|\.editorconfig|\.gitattributes|\.gitmodules|\.\w+(ignore|rc))$/;

const hasDot = (name: string): boolean => /.\.[^.]+$/.test(name) || BARE_FILES.test(name);

/** The dots in route folders such as `[...all]`, `(.)photo` and `users.$id` start no extension. */
const looksLikeFile = (name: string): boolean => hasDot(name) && !/\.[^.]*[\])$][^.]*$/.test(name);

const refusal = (path: string, problem: string): CoordError =>
  new CoordError(
    "invalid_argument",
    `${brief(path, 200)} ${problem}. Give paths relative to the repository root, such as src/auth/login.ts.`,
  );

function namesIn(path: string, given: string): string[] {
  if (/^(\/|~(\/|$)|[a-z]:(\/|$)|file:\/)/i.test(path)) throw refusal(given, "is absolute");
  const names: string[] = [];
  for (const name of path.split("/").map((name) => name.trim())) {
    if (name === "..") {
      const parent = names.pop();
      if (parent === undefined) throw refusal(given, "leaves the repository");
      if (/\*\*|[{}]/.test(parent)) throw refusal(given, "has .. after a wildcard, which could leave the repository");
    } else if (name !== "" && name !== ".") names.push(name);
  }
  return names;
}

function toSegment(name: string): Segment {
  if (name === "**") return ANY_DEPTH;
  if (!/[*?{]/.test(name)) return name;
  const pieces = parseBraces(name);
  return /[*?]/.test(name) || pieces.some((piece) => typeof piece !== "string") ? pieces : name;
}

function toShape(path: string, given: string): Shape {
  const names = namesIn(path, given);
  const last = names.at(-1) ?? "";
  const named = !/[*?]/.test(last);
  const segments = names.map(toSegment);
  if (path.endsWith("/") || (named && !looksLikeFile(last)))
    return { segments: [...segments, ANY_DEPTH], mayBeFolder: false };
  return { segments, mayBeFolder: named };
}

function spellingsOf(pattern: string): string[] | undefined {
  if (!pattern.includes("{")) return [pattern];
  const pieces = parseBraces(pattern);
  // Past MAX_SHAPES, groups inside one name stay as they are and are compared without multiplying out.
  return expand(pieces, () => true, MAX_SHAPES) ?? expand(pieces, (group) => /\/|\*\*|\.\./.test(group), MAX_SHAPES);
}

function shapesOf(pattern: string, given: string): Shape[] {
  const texts = spellingsOf(pattern);
  if (texts) return [...new Set(texts)].map((text) => toShape(text, given));
  throw new CoordError(
    "too_large",
    `${brief(given, 200)} has more than ${MAX_SHAPES} combinations of {a,b} groups that span folders. Split it into several paths.`,
    { limit: MAX_SHAPES },
  );
}

export function parseTarget(given: string): Target {
  const typed = given.trim();
  if (/^lock:/i.test(typed)) {
    const path = `lock:${typed.slice(5).trim()}`;
    if (path === "lock:") throw new CoordError("invalid_argument", "A lock needs a name, such as lock:deploy.");
    return { path, key: foldCase(path), shapes: [] };
  }
  const slashed = typed.replaceAll("\\", "/");
  const names = namesIn(slashed, given);
  const path = joinNames(names) + (names.length && slashed.endsWith("/") ? "/" : "");
  const folded = foldCase(path);
  const last = foldCase(names.at(-1) ?? "");
  const slashMatters = /[*?{]/.test(last) || hasDot(last);
  return { path, key: slashMatters ? folded : folded.replace(/\/$/, ""), shapes: shapesOf(folded, given) };
}

/** Keeps a name that reads as a lock or a home folder from being taken for one when it is parsed again. */
const joinNames = (names: string[]): string =>
  (/^(lock:|~$|[a-z]:$|file:$)/i.test(names[0] ?? "") ? "./" : "") + (names.join("/") || ".");

/** A file known to be one, as from an editor: no character in its name is a wildcard. */
export function fileTarget(given: string): Target {
  const names = namesIn(given.replaceAll("\\", "/"), given);
  const path = joinNames(names);
  return { path, key: foldCase(path), shapes: [{ segments: names.map(foldCase), mayBeFolder: true }] };
}

/** Roughly the steps that parsing a path takes, which its groups multiply. */
export const parseSteps = (path: string): number =>
  (spellingsOf(path)?.length ?? 0) * (20 + 4 * path.split(/[/\\]/).length);

export const withoutRepeats = (targets: readonly Target[]): Target[] => [
  ...new Map(targets.map((target) => [target.key, target])).values(),
];
