// A title is stored under two keys, chosen so that a near repeat lies in one of a few short ranges of keys.
//
// Its words are dealt into two halves by their first letter, so an extra word leaves one half as it was. One key
// hashes the words' first two letters and the other their last two, so a typo leaves most of one key as it was.
// From the high bits down, a key holds: the marks, the number of words and one half; the other half; the whole words.
import type { Wording } from "./words.ts";

export interface Lookup {
  /** The first and last key, as JSON. */
  range: string;
  /** By how many bits the `lettersOf` a near repeat in it can differ. */
  slack: number;
}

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

/** A bit for each letter that occurs an odd number of times among the words' first four. It rules most titles out. */
export function lettersOf({ words }: Wording): number {
  let bits = 0;
  for (const { stem } of words) for (const letter of stem.slice(0, 4)) bits ^= 1 << (letter.charCodeAt(0) % 31);
  return bits;
}

export function differsByAtMost(slack: number, a: number, b: number): boolean {
  let bits = a ^ b;
  for (let cleared = 0; cleared < slack; cleared++) bits &= bits - 1;
  return bits === 0;
}

function around(key: number, size: number, slack: number): Lookup {
  const from = key - (key % size);
  return { range: `[${from},${from + size - 1}]`, slack };
}

/** Where to find titles with the same words, with a typo, with a word more, and with a word less. */
export function lookupsOf(title: Wording): Lookup[] {
  const { words } = title;
  const shorter = words.length > MAX_WORDS ? [] : words.map((_, at) => ({ ...title, words: words.toSpliced(at, 1) }));
  return [
    around(keyOf(title, 0), 1, 0),
    ...keysOf(title).map((key) => around(key, WHOLE, 2)),
    ...[0, 1].map((side) => around(keyOf(title, side, words.length + 1), HALF * WHOLE, 4)),
    ...shorter.map((less) => around(keyOf(less, 0), 1, 4)),
  ];
}
