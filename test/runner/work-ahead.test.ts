import { expect, test } from "vitest";
import { isWorkAhead } from "../../src/runner/choose.ts";

test("a task that waits for another project is work ahead, unless that wait is stuck", () => {
  const policy = { allowed: { strangersIn: () => [] }, roles: [] };
  const board = (elsewhere) =>
    new Map([["ui", { id: "ui", status: "waiting", authors: [], depends_on: [], elsewhere }]]);
  expect(isWorkAhead(board({ waiting_on: ["api#schema"] }), policy)).toBe(true);
  expect(isWorkAhead(board({ waiting_on: ["api#schema"], stuck: "It was cancelled." }), policy)).toBe(false);
});
