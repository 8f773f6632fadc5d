import { seeded } from "./random.ts";

/** Change this to explore other inputs. */
const SEED = 1;

const PIECES = [
  ..."\0\n\r\t \"'`\\/<>@#%$*?.,:;|&-+()[]{}\ud800\u202e好😀",
  ...["..", "%00", "%zz", "\\000", "\\777", "\r\n", "```", "__proto__", "constructor", "1e999", "-1"],
];
const VALUES = [
  ...[undefined, null, true, false, 0, -1, 1.5, 1e300, "", " ", "constructor", "x".repeat(5000)],
  ...[[], [null], [[]], ["a"], {}, { toString: 1 }, { length: 1e9 }],
];

/** Damages real samples, in the same way on every run. */
export function mutator(name) {
  const random = seeded(`${name} ${SEED}`);
  const below = (count) => Math.floor(random() * count);
  const pick = (list) => list[below(list.length)];

  function editText(whole) {
    const [at, from] = [below(whole.length + 1), below(whole.length + 1)];
    const piece = pick(["", pick(PIECES), pick(PIECES).repeat(below(200)), whole.slice(from, from + below(40))]);
    return whole.slice(0, at) + piece + whole.slice(at + pick([0, 0, 1, below(20), whole.length]));
  }

  function editBytes(whole) {
    const at = below(whole.length + 1);
    const piece = Buffer.alloc(pick([0, 1, 1, 12]), pick([0, 127, 128, 255, below(256)]));
    return Buffer.concat([whole.subarray(0, at), piece, whole.subarray(at + pick([0, 1, 1, whole.length]))]);
  }

  const placesIn = (parent) =>
    Object.entries(parent).flatMap(([key, value]) => [
      [parent, key],
      ...(value && typeof value === "object" ? placesIn(value) : []),
    ]);

  function editJson(whole) {
    const holder = { whole: structuredClone(whole) };
    const [parent, key] = pick(placesIn(holder));
    parent[key] = typeof parent[key] === "string" && below(2) ? editText(parent[key]) : pick(VALUES);
    return JSON.parse(JSON.stringify(holder.whole ?? null));
  }

  const repeated = (edit) => (sample) => Array.from({ length: pick([1, 1, 2, 3]) }).reduce(edit, sample);
  return { below, pick, text: repeated(editText), bytes: repeated(editBytes), json: repeated(editJson) };
}
