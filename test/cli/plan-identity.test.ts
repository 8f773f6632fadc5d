import { expect, test } from "vitest";
import { compare } from "../../src/cli/import/compare.ts";

/** "Name: title, title". With `generatedId`, each title is its own id. */
function planOf(text, generatedId) {
  const [name, titles] = text.split(": ");
  const tasks = titles.split(", ").map((title, n) => ({
    id: generatedId ? title : String(n + 1),
    title,
    description: "Phase 1",
    depends_on: [],
    state: "open",
    line: n + 1,
    generatedId,
  }));
  return { format: "any", name, tasks, skipped: [], notes: [] };
}

test.each([
  ["one retitled", ": a, b, c", ": a, x, c", true],
  ["reworded", ": add login", ": Add login page", true],
  ["renumbered by an insertion", ": a, b, c, d", ": x, a, b, c, d", true],
  ["half retitled under a telling heading", "Albums: a, b", "Albums: a, x", true],
  ["a new heading", "Albums: a, b, c", "Photos: a, b, c, d", true],
  ["a checklist that moved on", "To do: a, b, c, d, e, f", "To do: d, e, f, g, h, i", true, true],
  ["only the first title shared", ": a, b", ": a, x", false],
  ["the same under a common heading", "Tasks: a, b", "Tasks: a, x", false],
  ["features from one template", "Albums: a, b, c, d", "Billing: a, b, c, x", false],
  ["features of one task", "Albums: a", "Billing: a", false],
  ["nothing shared but the heading", "Shop: a, b", "Shop: x, y", false],
  ["checklists that share an item", ": a, b, c", ": x, b, y", false, true],
])("%s: %s then %s is the same plan: %s", (_, first, second, isSame, generatedId = undefined) => {
  const { writes } = compare(planOf(first, generatedId), "", new Map());
  const known = new Map(writes.map((write) => [write.id, { ...write, status: "ready", untouched: true }]));
  const again = () => compare(planOf(second, generatedId), "", known);
  if (isSame) expect(again().writes[0].origin.plan).toBe(writes[0].origin.plan);
  else expect(again).toThrow("--prefix");
});
