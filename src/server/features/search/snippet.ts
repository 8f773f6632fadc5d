// FTS5's own snippet() takes time with the square of a document's matches, and would show the folded text of the index.
import { cut } from "../../../protocol/text.ts";
import { WORD_BREAK } from "../../kernel/search-index.ts";

const SHOWN = 240;
const LEAD_IN = 60;
const STRIDE = 120;

const fold = (text: string): string => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

/** Close enough to the index's stemmer to choose a passage. Which documents match does not depend on it. */
export const stemOf = (word: string): string =>
  word
    .replace(/(?<=[a-z]{3})(ations?|ions?|ments?|ness|ing|ated?|ates|ie[sd]|ed|es|ly|al|[esy])$/, "")
    .replace(/(?<=[a-z]{2})([a-z])\1$/, "$1");

/** One pattern for each word of the terms, to find in folded text. */
export function patternsOf(terms: readonly string[]): RegExp[] {
  const words = fold(terms.join(" ").replaceAll(WORD_BREAK, "")).match(/[a-z\d]+|(?:(?![a-z\d])[\p{L}\p{N}\p{So}])+/gu);
  const stems = new Set(words?.map(stemOf));
  return Array.from(stems, (stem) => new RegExp(/^[a-z\d]/.test(stem) ? `(?<![a-z\\d])${stem}` : stem));
}

/** Where the first match is, in the earliest passage that has the most words. */
function bestMatch(text: string, patterns: readonly RegExp[]): number {
  let best = { start: 0, found: [] as number[] };
  for (let start = 0; start < text.length && best.found.length < patterns.length; start += STRIDE) {
    const passage = fold(text.slice(start, start + SHOWN - LEAD_IN));
    const found = patterns.map((pattern) => passage.search(pattern)).filter((index) => index >= 0);
    if (found.length > best.found.length) best = { start, found };
  }
  if (best.found.length === 0) return 0;
  // Folding changes lengths, so walk the text as written until as much has been folded.
  let [at, left] = [best.start, Math.min(...best.found)];
  for (const char of text.slice(at, at + SHOWN)) {
    left -= fold(char).length;
    if (left < 0) break;
    at += char.length;
  }
  return at;
}

/** The passage of `text`, as it was written, that best shows the patterns. */
export function snippetOf(text: string, patterns: readonly RegExp[]): string {
  if (text.length <= SHOWN) return text;
  const start = Math.max(0, bestMatch(text, patterns) - LEAD_IN);
  const passage = cut(text.slice(start), SHOWN);
  const ended = start + SHOWN >= text.length ? passage : `${passage.replace(/\s\S{0,20}$/, "")}…`;
  return start === 0 ? ended : `…${ended.replace(/^\S{0,20}\s|^[\udc00-\udfff]/, "")}`;
}
