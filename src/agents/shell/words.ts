// Expands a word as far as that can be done without running anything.
import { isAbsolute, resolve } from "node:path";
import type { Word, WordPart } from "unbash";
import { expand, parseBraces } from "../../protocol/paths/braces.ts";
import { glob, hasWildcard, protect, unprotect } from "./glob.ts";

/** Stands for text that only running the command would tell. No real argument can hold it. */
export const UNKNOWN = "\0";
export const isKnown = (text: string): boolean => !text.includes(UNKNOWN);

const MAX_SPELLINGS = 256;
const MAX_PATH = 4096;
const MAX_VALUE = 1 << 20;

/** What a shell knows at one point in a line. */
export interface Scope {
  cwd: string;
  variables: Map<string, string>;
}

/** The absolute path that a word names, or UNKNOWN. */
export const pathFrom = (cwd: string, name: string): string =>
  name && name.length <= MAX_PATH && isKnown(name) && (isAbsolute(name) || isKnown(cwd)) ? resolve(cwd, name) : UNKNOWN;

const variable = (name: string, { cwd, variables }: Scope): string =>
  name === "PWD" ? cwd : (variables.get(name) ?? UNKNOWN);

const unquoted = (source: string): string =>
  source.replace(/\\(.)/gs, (_, char: string) => (char === "\n" ? "" : protect(char)));

function patternOf(part: WordPart, scope: Scope, quoted: boolean): string {
  const expansion = (value: string): string => (quoted ? protect(value) : value.replace(/[{},~]/g, protect));
  switch (part.type) {
    case "Literal":
      return quoted ? protect(part.value) : unquoted(part.text);
    case "SingleQuoted":
    case "AnsiCQuoted":
      return protect(part.value);
    case "DoubleQuoted":
    case "LocaleString":
      return joined(part.parts, scope, true);
    case "Glob":
      return /[$`]/.test(part.text) ? UNKNOWN : unquoted(part.text);
    case "BraceExpansion":
      return part.parts ? `{${joined(part.parts, scope, false)}}` : unquoted(part.text);
    case "SimpleExpansion":
      return expansion(variable(part.text.slice(1), scope));
    case "ParameterExpansion":
      return part.operation || part.prefix || part.index ? UNKNOWN : expansion(variable(part.parameter, scope));
    default:
      return UNKNOWN;
  }
}

function joined(parts: readonly WordPart[], scope: Scope, quoted: boolean): string {
  let text = "";
  for (const part of parts) {
    text += patternOf(part, scope, quoted);
    if (text.length > MAX_VALUE) return UNKNOWN;
  }
  return text;
}

const wholePattern = (word: Word, scope: Scope): string =>
  word.parts ? joined(word.parts, scope, false) : /['"]/.test(word.text) ? protect(word.value) : unquoted(word.text);

const withHome = (pattern: string, scope: Scope): string =>
  pattern.replace(/^~[^/]*/, (prefix) => (prefix === "~" ? protect(variable("HOME", scope)) : UNKNOWN));

/** Turns `{1..3}` into `{1,2,3}`. */
const withRangesListed = (pattern: string): string =>
  pattern.replace(/\{(\w+)\.\.(\w+)(\.\.\w+)?\}/g, (_, from: string, to: string, step?: string) => {
    const length = Math.abs(Number(to) - Number(from)) + 1;
    if (step || !(length <= MAX_SPELLINGS) || /^0./.test(from) || /^0./.test(to)) return UNKNOWN;
    const first = Math.min(Number(from), Number(to));
    return length === 1 ? from : `{${Array.from({ length }, (_, index) => first + index).join()}}`;
  });

/** The arguments that a word becomes. */
export function fieldsOf(word: Word, scope: Scope, spend: (steps: number) => void): string[] {
  const pattern = wholePattern(word, scope);
  if (pattern.length > MAX_PATH) return [/[*?[{\s]/.test(pattern) ? UNKNOWN : unprotect(pattern)];
  if (!pattern) return /['"]/.test(word.text) ? [""] : [];
  const spellings = word.parts?.some(({ type }) => type === "BraceExpansion")
    ? (expand(parseBraces(withRangesListed(pattern)), () => true, MAX_SPELLINGS) ?? [UNKNOWN])
    : [pattern];
  return spellings
    .flatMap((spelling) => withHome(spelling, scope).split(/[ \t\n]+/))
    .filter(Boolean)
    .flatMap((field) => {
      const searchable = hasWildcard(field) && isKnown(pathFrom(scope.cwd, field));
      const matches = searchable ? glob(field, isKnown(scope.cwd) ? scope.cwd : "/", spend) : [];
      return matches.length ? matches : [unprotect(field)];
    });
}

/** The value of an assignment or a here-string, which is neither split nor matched against files. */
export const textOf = (word: Word, scope: Scope): string => unprotect(withHome(wholePattern(word, scope), scope));

export const quotedTextOf = (parts: readonly WordPart[], scope: Scope): string => unprotect(joined(parts, scope, true));
