import { expect, test } from "vitest";
import { randomTrial } from "../support/merge-trials.ts";

test("in a random history, 99% of git's conflicts are found and 99% of warnings are true", async () => {
  for (const [name, counts] of Object.entries(await randomTrial("accuracy", 400))) {
    expect(counts.conflicts, name).toBeGreaterThan(50);
    expect(counts.missed / counts.conflicts, name).toBeLessThanOrEqual(0.01);
    expect(counts.untrue / counts.warnings, name).toBeLessThanOrEqual(0.01);
    expect(counts.unknown, name).toBe(0);
  }
}, 120_000);
