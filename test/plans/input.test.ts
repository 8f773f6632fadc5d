import { readdirSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { PLAN_LIMITS } from "../../src/plans/plan.ts";
import { readPlan } from "../../src/plans/read.ts";
import { Failure } from "../../src/system/failure.ts";
import { jsonl, lines, read, sample } from "./support.ts";

const SAMPLES = readdirSync("test/fixtures/plans");
const tasksOf = (file) => read(file).tasks.map(({ line, ...task }) => task);
const utf16 = (text) => Buffer.from(text, "utf16le");
const WINDOWS_1252 = { "€": "\x80", "“": "\x93", "”": "\x94" };

/** Checks what every plan promises. */
function expectSound({ tasks }) {
  const positions = new Map(tasks.map(({ id }, index) => [id, index]));
  expect(positions.size).toBe(tasks.length);
  const unsound = tasks.filter(
    ({ id, title, depends_on }, index) =>
      !/^\P{Cc}{1,128}$/u.test(id) ||
      !/^\P{Cc}{1,500}$/u.test(title) ||
      depends_on.length > 1000 ||
      depends_on.some((other) => positions.get(other) >= index),
  );
  expect(unsound).toEqual([]);
}

describe("a file as people save it", () => {
  test.each(
    Object.entries({
      "a BOM": (text) => `\ufeff${text}`,
      CRLF: (text) => text.replaceAll("\n", "\r\n"),
      CR: (text) => text.replaceAll("\n", "\r"),
      "UTF-16LE": utf16,
      "UTF-16BE": (text) => utf16(text).swap16(),
      "UTF-16LE with a BOM": (text) => utf16(`\ufeff${text}`),
      "UTF-16BE with a BOM": (text) => utf16(`\ufeff${text}`).swap16(),
      "Windows-1252": (text) =>
        Buffer.from(
          text.replace(/[€“”]/g, (char) => WINDOWS_1252[char]),
          "latin1",
        ),
    }),
  )("with %s", (_, save) => {
    for (const text of SAMPLES.map(sample)) expect(read(save(text)).tasks).toEqual(read(text).tasks);
  });

  const delimited = (text, delimiter) => text.replace(/"[^"]*"|,/g, (found) => (found === "," ? delimiter : found));
  test.each(
    Object.entries({
      semicolons: (text) => delimited(text, ";"),
      tabs: (text) => delimited(text, "\t"),
      "spaces after commas": (text) => delimited(text, ", "),
      "sep=": (text) => `sep=|\n${delimited(text, "|")}`,
      "a title": (text) => `Tasks\n"Our" plan, 2026,,\n\n${text}`,
      "empty rows": (text) => `${text.replace("\n", "\n\n,,,\n")} \n,,\n`,
      capitals: (text) => text.replace(/^.*|Done|High/g, (found) => found.toUpperCase()),
      "a code fence": (text) => `\`\`\`csv\n${text}\`\`\`\n`,
    }),
  )("CSV with %s", (_, save) => {
    for (const text of ["jira.csv", "linear.csv", "sheet.csv"].map(sample)) {
      expect(tasksOf(save(text))).toEqual(tasksOf(text));
    }
  });

  test("with no-break spaces or colours", () => {
    expect(tasksOf("-\u00a0[\u00a0]\u00a0\x1b[32mT001\x1b[0m a")).toEqual(tasksOf("- [ ] T001 a"));
    expect(read(Buffer.from("- [ ] «\u00a0café\u00a0»", "latin1")).tasks[0].title).toBe("« café »");
  });
});

test.each([
  ["a cycle", "ID,Title,Depends on\n1,a,2\n\n2,b,1", /line 2: Dependencies form a cycle: 1 \(line 2\), 2 \(line 4\)/],
  ["a task that needs itself", "- [ ] T001 a (depends on T001)", /line 1: Dependencies form a cycle/],
  ["a cycle of parents", "ID,Title,Parent\n1,a,2\n2,b,1", /line 2: Parents form a cycle/],
  ["a repeated id", '{"tasks":[\n{"id":1,"title":"a"},\n{"id":"1","title":"b"}]}', /line 3: .* repeated: line 2/],
  ["an ambiguous title", "Title,Depends on\na,\na,\nb,a", /line 4: "a" could mean several/],
  ["a long row", 'Plan\nID,Title\n1,"a\nb"\n2,c,d', /line 5: The row has 3 cells and the header 2/],
  ["an open quote", 'ID,Title\n1,a\n\n2,"b\n3,"c"\n', /line 4: A quoted cell/],
  ["an endless row", `ID,Title\n${",".repeat(200_000)}`, /line 2: A row may have 5000 cells/],
  ["a repeated column", "Title,Status,status\na,done,open", /line 1: Two columns/],
  ["every problem", `ID,Title,Paths\n${"x".repeat(129)},a,\n2,,\n3,c,../d`, /line 2: The id.*line 3.*line 4.*leaves/s],
  ["a control character in an id", jsonl({ id: "a\x07", title: "a", status: "open" }), /line 1: The id "a\?"/],
  ["a long description", `ID,Title,Notes\n1,a,${"x".repeat(65_537)}`, /line 2: The description has 65537/],
  ["half a character", '[{"number":1,"title":"\\ud800"}]', /line 1: .*surrogate/],
  ["a merge conflict", `${jsonl({ id: "a", title: "a" })}\n<<<<<<< HEAD\n`, /line 2: The JSON is broken/],
  ["a cut file", sample("task-master.json").slice(0, 150), /line 6: The JSON is broken/],
  ["a wrong type", '{"tasks":[\n{"id":1,"title":"a","dependencies":{}}]}', /line 2: "dependencies" must be a list/],
  ["deep JSON", `{"a":${"[".repeat(100_000)}`, /line 1: The JSON is nested/],
  ["a deep list", lines(60, (n) => `${"  ".repeat(n - 1)}- [ ] a${n}`), /line \d+: The list is nested too deeply/],
  ["too many subtasks", `- [ ] a\n${lines(1001, (n) => `  - [ ] b${n}`)}`, /line 1: .* waits for 1001 tasks/],
  ["issues without titles", '[{"number":1}]', /Ask gh for number,title/],
  ["another code page", Buffer.from("Title\n\xcf\xeb\xe0\xed", "latin1"), /line 2: .*unknown encoding/],
  ["a stray byte", Buffer.from("Title\n\xc3\xa9\n\xff", "latin1"), /line 3: .*mixed/],
  ["a workbook", "PK\x03\x04\0\0", /Save a spreadsheet as CSV/],
  ["prose", "# Notes\n\nNothing to do.", /not a plan in a known format/],
  ["nothing", " \n", /empty/],
])("refuses %s", (_, file, message) => {
  expect(() => read(file)).toThrow(message);
});

describe("size", () => {
  const COUNT = 10_000;
  const id = (n) => `T${String(n).padStart(5, "0")}`;
  const next = (n) => (n < COUNT ? [n + 1] : []);

  test.each(
    Object.entries({
      CSV: () => `ID,Title,Depends on\n${lines(COUNT, (n) => `${n},a,${next(n)}`)}`,
      parents: () => `ID,Title,Parent\n${lines(COUNT, (n) => `${n},a,${next(n)}`)}`,
      Beads: () => lines(COUNT, (n) => jsonl({ id: n, title: "a", dependencies: next(n) })),
      "Spec Kit": () => lines(COUNT, (n) => `- [ ] ${id(n)} a`),
    }),
  )("a chain of 10,000 in %s", (_, make) => {
    const plan = read(make());
    expectSound(plan);
    expect(plan.tasks.flatMap(({ depends_on }) => depends_on)).toHaveLength(COUNT - 1);
  });

  test.each([16, 100, 2500])("phases of %i parallel tasks have few dependencies, and keep their order", (width) => {
    const plan = read(lines(5000, (n) => `${n % width === 1 ? `## Phase ${n}\n` : ""}- [ ] ${id(n)} [P] a`));
    expectSound(plan);
    expect(plan.tasks.flatMap(({ depends_on }) => depends_on).length).toBeLessThanOrEqual(16 * 5000);
    const reached = new Set([id(5000)]);
    for (const task of plan.tasks.toReversed()) {
      if (reached.has(task.id)) for (const other of task.depends_on) reached.add(other);
    }
    const earlier = Math.floor(4999 / width) * width;
    expect([...reached].filter((other) => other <= id(earlier))).toHaveLength(earlier);
  });

  test("a long list of ids in prose does not hang", () => {
    expect(read(`- [ ] T001 a\n\n${"T001, ".repeat(200)}`).tasks).toHaveLength(1);
  });

  test("past a limit, a file is refused", () => {
    expect(() => readPlan(new Uint8Array(PLAN_LIMITS.bytes + 1))).toThrow("at most 32 MiB");
    expect(() => read("- [ ] a\n".repeat(PLAN_LIMITS.tasks + 1))).toThrow("at most 50000 tasks");
    expect(() => read("\n".repeat(PLAN_LIMITS.lines))).toThrow("at most 1000000 lines");
  });
});

test("a damaged file gives a sound plan or a refusal", () => {
  const pieces = [
    '"',
    ",",
    "\n",
    "  ",
    "[",
    "]",
    "{",
    "}",
    "1",
    "2",
    "T001",
    "CF-1",
    "null",
    "- [ ] ",
    "```",
    "\xff",
    "",
  ];
  const edit = fc.tuple(fc.nat(5000), fc.nat(6), fc.oneof(fc.constantFrom(...pieces), fc.string({ maxLength: 4 })));
  const outcomes = { read: 0, refused: 0 };
  fc.assert(
    fc.property(
      fc.constantFrom(...SAMPLES.map(sample)),
      fc.array(edit, { maxLength: 5 }),
      fc.boolean(),
      (text, edits, latin1) => {
        const damaged = edits.reduce((all, [at, cut, piece]) => {
          const start = at % all.length;
          return all.slice(0, start) + piece + all.slice(start + cut);
        }, text);
        try {
          expectSound(read(Buffer.from(damaged, latin1 ? "latin1" : "utf8")));
          outcomes.read++;
        } catch (error) {
          if (!(error instanceof Failure)) throw error;
          outcomes.refused++;
        }
      },
    ),
    { seed: 7, numRuns: 1500 },
  );
  expect(Math.min(outcomes.read, outcomes.refused)).toBeGreaterThan(150);
});
