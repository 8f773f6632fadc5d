// COORD_LANDING_SEEDS=50 plays more seeds, from COORD_LANDING_SEED on. A seed fixes the choices, not the timing.
import { expect, test } from "vitest";
import { releasedCoord } from "../support/shared-origin.ts";
import { sharedServer } from "../support/shared-server.ts";
import { findings } from "./invariants/checker.ts";
import { KNOWN_TRAPS, randomPlan, STRAY_HISTORY } from "./invariants/plan.ts";
import { play } from "./invariants/play.ts";

const server = sharedServer();
const first = Number(process.env.COORD_LANDING_SEED ?? 1);
const seeds = Array.from({ length: Number(process.env.COORD_LANDING_SEEDS ?? 2) }, (_, index) => first + index);
const PATIENCE = 400_000;

function expectInvariants(history, plan) {
  const found = findings(history);
  const guilty = plan.filter(({ id }) => found.some((finding) => finding.includes(id)));
  const said = history.runs.map(({ stdout, stderr }) => stdout + stderr);
  expect(found, [...found, ...guilty.map((work) => JSON.stringify(work)), ...said].join("\n")).toEqual([]);
  expect(history.landings.length).toBeGreaterThan(0);
}

test.each(seeds)(
  "origin keeps the invariants whatever agents, people and teammates do: seed %i",
  async (seed) => {
    const plan = randomPlan(seed);
    expectInvariants(await play(server, plan), plan);
  },
  PATIENCE,
);

test.each([
  ["the known traps", KNOWN_TRAPS, 1],
  ["stray history", STRAY_HISTORY, 2],
])(
  "origin keeps them, and all the work lands: %s",
  async (_, plan, workers) => {
    const history = await play(server, plan, { workers });
    expectInvariants(history, plan);
    expect(history.landings).toHaveLength(plan.length + plan.filter(({ kind }) => kind === "person").length);
  },
  PATIENCE,
);

test(
  "the checker catches release 4d8227d breaking each of the six",
  async () => {
    const found = findings(await play(server, KNOWN_TRAPS, { build: releasedCoord(), workers: 1 })).join("\n");
    for (const finding of [
      "fails the check: w5",
      "never checked in a clean checkout: w0",
      "undid landed work: w1",
      "pushed the user's unpushed work: w4",
      "brought back a secret: w0",
      "settled a conflict by default: w3",
      "lost work: w5/lib/api.sh",
      "blamed for another's fault: w6",
      "skipped pre-commit: w2",
      "skipped commit-msg: w0",
    ])
      expect(found).toContain(finding);
  },
  PATIENCE,
);
