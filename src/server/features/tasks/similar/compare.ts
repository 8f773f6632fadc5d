import { DIRECTIONS, stemOf, type Word, type Wording, wordSet } from "./words.ts";

/** With one of these added, a title is another job about the same thing. */
const OTHER_JOBS = new Set(
  Array.from(
    wordSet(`test review document documentation revert undo remove delete disable stop deprecate design plan deploy
      benchmark verify 测试 文档 删除 禁用`),
    stemOf,
  ),
);

/** One letter added, dropped, changed or swapped. Short words and first letters more often make another word. */
function isTypo(a: string, b: string): boolean {
  if (a.length < b.length) return isTypo(b, a);
  if (a[0] !== b[0] || a.length < 4 || a.length > b.length + 1) return false;
  let at = 1;
  while (at < b.length && a[at] === b[at]) at++;
  if (a.length > b.length) return a.length >= 5 && a.slice(at + 1) === b.slice(at);
  if (a.slice(at + 1) === b.slice(at + 1)) return a.length >= 6;
  return a[at] === b[at + 1] && a[at + 1] === b[at] && a.slice(at + 2) === b.slice(at + 2);
}

/** Whether two words trade places around a direction, as in "staging to production" and "production to staging". */
function isReversed({ sequence: a }: Wording, { sequence: b }: Wording): boolean {
  return a.some((direction, at) => {
    const other = DIRECTIONS.has(direction) ? b.indexOf(direction) : -1;
    if (other < 0 || a[at + 1] === b[other + 1]) return false;
    return a.slice(0, at).includes(b[other + 1] ?? "") && b.slice(0, other).includes(a[at + 1] ?? "");
  });
}

const onlyIn = (a: Wording, b: Wording): Word[] =>
  a.words.filter(({ stem }) => !b.words.some((word) => word.stem === stem));

/** 0 for the same words, 1 for a typo, 2 for an extra word, and Infinity for titles of different work. */
export function distance(a: Wording, b: Wording): number {
  if (a.words.length < b.words.length) return distance(b, a);
  const extra = a.words.length - b.words.length;
  if (extra > 1 || a.marks.join(" ") !== b.marks.join(" ")) return Infinity;
  const [word, another] = onlyIn(a, b);
  if (another || isReversed(a, b)) return Infinity;
  if (!word) return 0;
  if (extra) return b.words.length + b.marks.length >= 2 && !OTHER_JOBS.has(word.stem) ? 2 : Infinity;
  return onlyIn(b, a).some(({ text }) => isTypo(word.text, text)) ? 1 : Infinity;
}
