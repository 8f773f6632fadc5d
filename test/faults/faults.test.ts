import { beforeAll, describe, expect, test } from "vitest";
import * as checkouts from "./areas/checkouts.ts";
import * as invitations from "./areas/invitations.ts";
import * as landers from "./areas/landers.ts";
import * as queue from "./areas/queue.ts";
import * as reports from "./areas/reports.ts";
import * as runners from "./areas/runners.ts";
import * as sessions from "./areas/sessions.ts";
import * as waits from "./areas/waits.ts";
import { allMet } from "./calls.ts";
import { runWithKills } from "./world.ts";

/**
 * Each area has `start`, which works and records a history; `check`, which lists what is wrong with that, and knows nothing
 * of the product's code; `met`, which counts what the run came across; and `plants`, which damage a history on purpose.
 */
const ALL_AREAS = { sessions, queue, reports, invitations, waits, checkouts, runners, landers };
const chosen = process.env.COORD_FAULT_AREAS?.split(",") ?? Object.keys(ALL_AREAS);
const AREAS = Object.fromEntries(chosen.map((name) => [name, ALL_AREAS[name]]));

const kills = Number(process.env.COORD_FAULT_KILLS ?? 25);
const seed = Number(process.env.COORD_FAULT_SEED ?? 1);

let run: Awaited<ReturnType<typeof runWithKills>>;
beforeAll(
  async () => {
    run = await runWithKills(AREAS, { kills, seed });
  },
  600_000 + kills * 15_000,
);

test(`through ${kills} kills the server logs no error`, () => {
  console.log(`Seed ${seed}, killed: ${JSON.stringify(run.killed)}`);
  expect(run.log).toBe("");
});

describe.each(Object.entries(AREAS))("%s", (name, area) => {
  test("the checker finds nothing wrong", () => {
    const met = area.met(run.histories[name]);
    console.log(`${name}: ${JSON.stringify(met)}`);
    expect([...area.check(run.histories[name])]).toEqual([]);
    // Or the run proved nothing.
    expect(allMet(met)).toBe(true);
  });

  test.each(Object.entries(area.plants))("it catches a history with a planted fault: %s", (finding, plant) => {
    const copy = structuredClone(run.histories[name]);
    plant(copy);
    expect([...area.check(copy)].join("\n")).toContain(finding);
  });
});

test.each([
  ["amnesia", "lost write"],
  ["double", "applied twice"],
])("the checker catches a system with a planted fault: %s", async (plant, finding) => {
  const { histories } = await runWithKills({ sessions }, { kills: 2, seed, plant });
  expect(sessions.check(histories.sessions).join("\n")).toContain(finding);
});
