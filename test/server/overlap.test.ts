import fc from "fast-check";
import { expect, test } from "vitest";
import { Overlap } from "../../src/protocol/paths/overlap.ts";
import { TargetIndex } from "../../src/protocol/paths/target-index.ts";
import { fileTarget, parseTarget } from "../../src/protocol/paths/targets.ts";
import { prefixOf } from "../../src/server/kernel/path-index.ts";

const overlaps = (a, b) => new Overlap().between(parseTarget(a), parseTarget(b));

test.each([
  ["src/auth", "./src/auth/login.ts", true],
  ["src/auth", "src\\Auth\\", true],
  ["src/auth", "src/authz/x.ts", false],
  ["src/**/*.ts", "src/auth/", true],
  ["src/**/*.ts", "src/auth/*", true],
  ["src/**/*.ts", "src/auth", true],
  ["src/**/*.ts", "src/notes.md", false],
  ["src/**/*.ts", "docs/**", false],
  ["src/*.ts", "src/auth/login.ts", false],
  ["src/{auth,api}", "src/api/x.ts", true],
  ["{src/a,lib}/x.ts", "lib/*.ts", true],
  ["app/[id]/page.tsx", "app/i/page.tsx", false],
  ["a/{b}.ts", "a/b.ts", false],
  ["a/{b,c.ts", "a/?b?c.ts", true],
  ["api/v1.2", "api/v1.2/x.ts", true],
  ["api/v1.2/", "api/**/*.ts", true],
  ["app/api/[...all]", "app/**/*.ts", true],
  ["app/[[...slug]]", "app/**/page.tsx", true],
  ["app/(.)photo", "app/**/page.tsx", true],
  ["app/[...all].ts", "app/**/page.tsx", false],
  ["Makefile", "**/*.ts", false],
  ["caf\u00e9.ts", "cafe\u0301.ts", true],
  ["?.ts", "😀.ts", true],
  ["a/../b.ts", "b.ts", true],
  [".", "deep/in/here.ts", true],
  ["lock:Deploy", "lock:deploy", true],
  ["lock:deploy", "**", false],
  ["lock:deploy", "./lock:deploy", false],
  ["lock:db", "lock:db/users", false],
  ["lock:*", "lock:db", false],
])("%s and %s: %s", (a, b, expected) => {
  expect([overlaps(a, b), overlaps(b, a)]).toEqual([expected, expected]);
});

test.each([
  "/etc/passwd",
  "C:\\repo\\a.ts",
  "\\\\host\\share",
  "~/a",
  "../a",
  "a/../../b",
  "{a,../b}",
  "{/a,b}",
  "**/../a",
])("%s is refused with advice", (path) => expect(() => parseTarget(path)).toThrow("relative to the repository root"));

test("long patterns are decided, not multiplied out", () => {
  expect(overlaps(`${"{a,b}".repeat(200)}.ts`, `${"{b,c}".repeat(200)}.ts`)).toBe(true);
  expect(overlaps(`${"{a,b}".repeat(200)}.ts`, `${"{b,c}".repeat(199)}c.ts`)).toBe(false);
  expect(overlaps(`${"*a".repeat(500)}*b`, `${"a*".repeat(500)}c`)).toBe(false);
  expect(overlaps(`${"**/a/".repeat(200)}*.x`, `${"**/*/".repeat(200)}*.y`)).toBe(false);
  expect(() => parseTarget("{a/,b/}".repeat(100))).toThrow("Split it");
});

// The reference matches real paths with a regular expression. The patterns that this seed draws are small enough that,
// if two overlap, some path of up to four names of up to three letters shows it.
const words = (length) => (length ? words(length - 1).flatMap((word) => [`${word}a`, `${word}b`]) : [""]);
const NAMES = [1, 2, 3].flatMap(words);
const pathsOf = (depth) =>
  depth ? pathsOf(depth - 1).flatMap((path) => NAMES.map((name) => `${path}${name}/`)) : [""];
const PATHS = [1, 2, 3, 4].flatMap(pathsOf);

function toRegExp(pattern) {
  const names = pattern.split("/");
  const source = (name) =>
    name === "**"
      ? "([ab]+/)*"
      : `${name.replace(/[*?{,}]/g, (char) => ({ "*": "[ab]*", "?": "[ab]", "{": "(", ",": "|", "}": ")" })[char])}/`;
  return new RegExp(`^${names.map(source).join("")}${/[*?]/.test(names.at(-1)) ? "" : source("**")}$`);
}

test("overlap agrees with brute force, and the index never hides one", () => {
  const atom = fc.constantFrom("a", "b", "?", "{a,b}", "{a,{b,a}}");
  const name = fc.oneof(
    fc.array(atom, { minLength: 1, maxLength: 2 }).map((atoms) => atoms.join("")),
    fc.constantFrom("a", "b", "*", "a*", "*b", "*a*", "a*b", "{a,bb}", "**", "**"),
  );
  const pattern = fc.array(name, { minLength: 1, maxLength: 3 }).map((names) => names.join("/"));
  const matched = new Map();
  const matches = (text) => {
    const expression = toRegExp(text);
    if (!matched.has(text))
      matched.set(
        text,
        PATHS.filter((path) => expression.test(path)),
      );
    return matched.get(text);
  };
  const seen = { true: 0, false: 0 };
  fc.assert(
    fc.property(pattern, pattern, (a, b) => {
      const names = `${a}/${b}`.split("/");
      fc.pre(!names.includes("**") || names.filter((part) => part !== "**").length <= 4);
      const second = toRegExp(b);
      const expected = matches(a).some((path) => second.test(path));
      seen[expected]++;
      expect(overlaps(a, b)).toBe(expected);
      const [short, long] = [a, b].map((text) => prefixOf(parseTarget(text))).sort();
      if (expected) expect(long.startsWith(short)).toBe(true);
    }),
    { seed: 20_260, numRuns: 600 },
  );
  expect(Math.min(seen.true, seen.false)).toBeGreaterThan(100);
});

test("the shortcuts and the index find exactly what the full comparison finds", () => {
  const name = fc.constantFrom(
    ...["abc", "abd", "abc.ts", "v1.2", "*", "**", "*.ts", "ab?", "*bc*", "abc.*", "{abc,v1.2}", "a{b,c}*"],
  );
  const many = "{a,x}{b,y}{c,z}{,1}{,2}{,3}{,4}.ts";
  const path = fc.array(fc.oneof({ weight: 20, arbitrary: name }, { weight: 1, arbitrary: fc.constant(many) }), {
    minLength: 1,
    maxLength: 3,
  });
  const target = fc.tuple(path, fc.nat(4)).map(([names, kind]) => (kind ? parseTarget : fileTarget)(names.join("/")));
  fc.assert(
    fc.property(fc.array(target, { minLength: 60, maxLength: 90 }), (targets) => {
      const overlap = new Overlap();
      const index = new TargetIndex(targets, (item) => item);
      const meet = (a, b) => a.key === b.key || a.shapes.some((x) => b.shapes.some((y) => overlap.shapesMeet(x, y)));
      for (const wanted of targets.slice(0, 25)) {
        const found = [...index.overlapping(wanted, overlap)].map(({ path }) => path);
        expect(found, wanted.path).toEqual(targets.filter((other) => meet(wanted, other)).map(({ path }) => path));
      }
    }),
    { seed: 13, numRuns: 25, endOnFailure: true },
  );
});
