import fc from "fast-check";
import { expect, test } from "vitest";
import { markdown, sizeOf } from "../../src/server/integrations/discord/markup.ts";
import { spansOf } from "../../src/server/integrations/spans.ts";
import { splitText } from "../../src/server/integrations/split-text.ts";

const pieces = [..."*_`\\<>#-[]().1a \n", "\n```\n", "\n````js\n", "1. ", "https://a.test/", "👩"];
const texts = fc.array(fc.constantFrom(...pieces), { maxLength: 300, size: "max" }).map((all) => all.join(""));

test("spans join to their text, and escaping never takes a part past the limit", () => {
  const holds = fc.property(texts, (text) => {
    const spans = spansOf(text).map((span) => span.text);
    expect([spans.join(""), spans.includes("")]).toEqual([text, false]);
    for (const part of splitText(text, 120, sizeOf)) expect(markdown(part).length).toBeLessThanOrEqual(120);
  });
  fc.assert(holds, { seed: 1, numRuns: 500 });
});

test("code that would end its own block is escaped instead", () => {
  expect(markdown("```\na*b\n```")).toBe("```\na*b\n```");
  expect(markdown("```\na``` *b*\n```").replace(/\\./g, "")).toBe("\na b\n");
});
