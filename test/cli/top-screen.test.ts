import { stripVTControlCharacters } from "node:util";
import fc from "fast-check";
import stringWidth from "string-width";
import { expect, test } from "vitest";
import { press } from "../../src/cli/top/keys.ts";
import { render } from "../../src/cli/top/render.ts";
import { afterAnswer, afterFailure, answerOf, withRollup } from "../../src/cli/top/state.ts";
import { wrap } from "../../src/cli/top/text.ts";

const SIZE = { columns: 80, rows: 24 };
const question = (id, body = `Question ${id}?`, options = ["Yes", "No"]) => ({ id, from: "ann", body, options });

function row(project, given = {}) {
  const lists = { questions: [], reviews: [], stuck: [], conflicts: [], sessions: [], ...given };
  const totals = Object.fromEntries(Object.entries(lists).map(([name, list]) => [name, list.length]));
  return { project, summary: { ...lists, totals, counts: { done: 1, ready: 2, cancelled: 4 } } };
}
const showing = (...rows) => withRollup({ url: "http://here", rows: [] }, { rows });
const asking = (...ids) => row("acme/shop", { questions: ids.map((id) => question(id)) });
const keys = (state, ...names) =>
  names.reduce((next, key) => press(next, typeof key === "string" ? { name: key } : key, SIZE), state);
const screen = (state, size = SIZE) => render(state, size, false).join("\n");

test("the list shows each project, and says which one fails", () => {
  const shop = row("acme/shop", {
    questions: [question(7)],
    stuck: [{ id: "keys", title: "Rotate keys", status: "blocked", why: "No access" }],
    sessions: [{ session_id: "ann", summary: "Fixing login" }],
  });
  const broken = { project: "acme/api", error: { message: "It is full." } };
  expect(render(showing(shop, broken), { columns: 80, rows: 8 }, false)).toEqual([
    "Live  2 projects, 1 failing, 1 question, 1 stuck, 1 working  http://here",
    "  acme/shop  1 question, 1 stuck, 1 working, 1 of 3 tasks done",
    ">   question  ann: Question 7? — Yes | No",
    "    blocked   keys: Rotate keys — No access",
    "    working   ann — Fixing login",
    "  acme/api  cannot be read",
    "    failing   It is full.",
    "q quit  ↑↓ move  Tab next question  Enter answer",
  ]);
});

test("any text fits any screen, with no control or direction character left", () => {
  const pieces = [
    "漢",
    "👩‍👩‍👧",
    "🇯🇵",
    "e\u0301",
    "word ",
    "\x1b[2J",
    "\x9b",
    "\u202e",
    "\u200f",
    "\n",
    "\t",
    "\ud83d",
    "…",
  ];
  const texts = fc.string({ unit: fc.constantFrom(...pieces), maxLength: 60, size: "max" });
  const sizes = fc.record({ columns: fc.integer({ min: 1, max: 100 }), rows: fc.integer({ min: 1, max: 30 }) });
  const fits = (text, size) => {
    const lists = { questions: [question(1, text, [text, "No"])], sessions: [{ session_id: text, summary: text }] };
    const list = showing(row(text, lists), { project: "b", error: { message: text } });
    for (const state of [list, { ...list, offline: text }, keys(list, "enter", { text })]) {
      const lines = render(state, size, false);
      expect(lines).toHaveLength(size.rows);
      expect(Math.max(...lines.map((line) => stringWidth(line)))).toBeLessThanOrEqual(size.columns);
      expect(lines.join("")).not.toMatch(/[\p{Cc}\p{Bidi_Control}\p{Cs}]/u);
      expect(render(state, size, true).map(stripVTControlCharacters)).toEqual(lines);
    }
  };
  fc.assert(fc.property(texts, sizes, fits), { seed: 19, numRuns: 60 });
});

test("the cursor stays in sight, and a long question can be read to its end", () => {
  const many = showing(asking(...Array.from({ length: 50 }, (_, id) => id)));
  for (const rows of [1, 3, 24]) expect(screen(keys(many, "end"), { ...SIZE, rows })).toMatch(/^> .*Question 49/m);
  const long = keys(showing(row("a", { questions: [question(1, `${"line\n".repeat(30)}The end`)] })), "enter");
  expect(screen(long)).toMatch(/\/31 lines, PgDn/);
  expect(screen(long)).not.toContain("The end");
  expect(screen(keys(long, "pagedown"))).toContain("The end");
  expect(wrap("one two 漢字漢字漢", 7)).toEqual(["one two", "漢字漢", "字漢"]);
});

test("a list that changes never redirects an answer", () => {
  const selected = keys(showing(asking(1, 2, 3)), "down");
  const shifted = withRollup(selected, { rows: [row("acme/api", { questions: [question(2)] }), asking(2, 3)] });
  expect(keys(shifted, "enter").draft).toMatchObject({ project: "acme/shop", question: { id: 2 } });

  const gone = { rows: [asking(1, 3)] };
  expect(keys(withRollup(selected, gone), "enter").draft).toBeUndefined();
  const open = withRollup(keys(selected, "enter", "down"), gone);
  expect(screen(open)).toContain("no longer open");
  expect(keys(open, "enter").draft).toMatchObject({ question: { id: 2 }, sending: true });
});

test("nothing is sent until it is chosen or typed, and a failure keeps it", () => {
  const open = keys(showing(asking(1, 2)), "enter");
  expect(keys(open, "enter").draft.sending).toBe(false);
  expect(answerOf(keys(open, "down", "down").draft)).toBe("No");
  const sent = keys(open, "down", { text: "ok 👩‍👩‍👧" }, "backspace", { text: "then" }, "enter");
  expect(answerOf(sent.draft)).toBe("ok then");
  expect(afterFailure(sent, sent.draft, "Lost.").draft).toMatchObject({ text: "ok then", sending: false });
  expect(keys(afterAnswer(sent, sent.draft), "enter").draft).toMatchObject({ question: { id: 2 }, text: "" });
  const movedOn = keys(sent, "escape", "down", "enter", { text: "other" });
  expect(afterAnswer(movedOn, sent.draft).draft).toEqual(movedOn.draft);
});
