// A title is stored under two keys, chosen so that a near repeat lies in one of a few short ranges of keys.
//
// Its words are dealt into two halves by their first letter, so an extra word leaves one half as it was. One key
// hashes the words' first two letters and the other their last two, so a typo leaves most of one key as it was.
// From the high bits down, a key holds: the marks, the number of words and one half; the other half; the whole words.
import type { Wording } from "./words.ts";

export type KeyRange = [from: number, to: number];

const WHOLE = 2 ** 14;
const HALF = 2 ** 14;
const HEAD = 2 ** 24;
/** A longer title is not looked up without each of its words in turn. */
const MAX_WORDS = 24;

/** FNV-1a, with a last mix because these hashes are added up. */
function hash(text: string, seed = 0): number {
  let value = 0x811c9dc5 ^ seed;
  for (let at = 0; at < text.length; at++) value = Math.imul(value ^ text.charCodeAt(at), 0x01000193);
  value = Math.imul(value ^ (value >>> 15), 0x85ebca6b);
  return (value ^ (value >>> 13)) >>> 0;
}

function keyOf({ marks, words }: Wording, side: number, count = words.length): number {
  let [head, half, whole] = [hash(marks.join(" "), 2 * count + side), 0, 0];
  for (const { stem } of words) {
    const end = hash(side ? stem.slice(-2) : stem.slice(0, 2));
    if (stem.charCodeAt(0) % 2 === side) head += end;
    else half += end;
    whole += hash(stem);
  }
  return ((head % HEAD) * HALF + (half % HALF)) * WHOLE + (whole % WHOLE);
}

export const keysOf = (title: Wording): number[] => [keyOf(title, 0), keyOf(title, 1)];

const around = (key: number, size = 1): KeyRange => [key - (key % size), key - (key % size) + size - 1];

/** Where to find titles with the same words, with a typo, with a word more, and with a word less. */
export function rangesOf(title: Wording): KeyRange[] {
  const { words } = title;
  const shorter = words.length > MAX_WORDS ? [] : words.map((_, at) => ({ ...title, words: words.toSpliced(at, 1) }));
  return [
    around(keyOf(title, 0)),
    ...keysOf(title).map((key) => around(key, WHOLE)),
    ...[0, 1].map((side) => around(keyOf(title, side, words.length + 1), HALF * WHOLE)),
    ...shorter.map((less) => around(keyOf(less, 0))),
  ];
}
