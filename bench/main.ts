// `npm run bench` runs every part; `npm run bench -- bytes` runs the parts named.
import { execFileSync } from "node:child_process";
import { branches } from "./branches.ts";
import { bytes } from "./bytes.ts";
import { contention } from "./contention.ts";
import { cpu } from "./cpu.ts";
import { crowds } from "./crowds.ts";
import { hooks } from "./hooks.ts";
import { landing } from "./landing.ts";
import { latency } from "./latency.ts";
import { limits } from "./limits.ts";
import { timed } from "./load.ts";
import { plans } from "./plans.ts";
import { scale } from "./scale.ts";
import { similar } from "./similar.ts";
import { soak } from "./soak.ts";
import { start } from "./start.ts";
import { throughput } from "./throughput.ts";
import { trees, worktrees } from "./trees.ts";
import { unmerged } from "./unmerged.ts";

/** Rows can only be counted inside the runtime, so this part is a test that prints its tables. */
function cost() {
  execFileSync("vitest", ["run", "--project", "worker", "--project", "day", "cost"], { stdio: "inherit" });
}

const PARTS = {
  throughput,
  latency,
  start,
  hooks,
  landing,
  contention,
  scale,
  plans,
  similar,
  unmerged,
  trees,
  worktrees,
  branches,
  limits,
  crowds,
  soak,
  cost,
  cpu,
  bytes,
};

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);
const unknown = chosen.find((name) => !(name in PARTS));
if (unknown) throw new Error(`There is no part ${unknown}. There are: ${Object.keys(PARTS).join(", ")}.`);
for (const name of chosen) {
  const ms = await timed(PARTS[name]);
  console.log(`\nPart ${name} took ${Math.round(ms / 1000)} s.`);
}
