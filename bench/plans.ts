// `coord task import` as a user runs it, with the default rate limit, while someone else keeps calling.
import { coord, startServer } from "../test/support/server.ts";
import { caller, median, timed, times } from "./load.ts";
import { byRow, printTable } from "./report.ts";

const SIZES = [1000, 10_000];

/** Chains of ten tasks, of which the first two are finished. */
const planOf = (size) =>
  JSON.stringify({
    tasks: times(size, (n) => ({
      id: n + 1,
      title: `Move table ${n} to the new schema`,
      description: "Write the migration, run it on a copy, and compare the rows.",
      status: n % 10 < 2 ? "done" : "pending",
      dependencies: n % 10 ? [n] : [],
    })),
  });

async function importOnce(server, project, input, waits) {
  const env = { COORD_URL: server.url, COORD_TOKEN: server.token, COORD_PROJECT: project };
  const call = caller(server, project);
  let running = true;
  const importing = timed(async () => {
    const { code, stderr } = await coord(["task", "import", "-"], { env, input }).finally(() => {
      running = false;
    });
    if (code !== 0) throw new Error(stderr);
  });
  while (running) {
    waits.push(await timed(() => call("list_tasks", { limit: 1 })));
    await new Promise((resolve) => setTimeout(resolve, 50));
  }
  return importing;
}

export async function plans() {
  const server = await startServer({ env: { COORD_RATE_LIMIT: "" } });
  const runs = SIZES.map((size) => ({ size, input: planOf(size), first: [], again: [], waits: [] }));
  try {
    for (let round = 0; round < 3; round++) {
      for (const { size, input, first, again, waits } of runs) {
        for (const taken of [first, again]) taken.push(await importOnce(server, `plan${size}-${round}`, input, waits));
      }
    }
  } finally {
    await server.stop();
  }
  printTable(
    "Importing a plan",
    ["Tasks", "Median, ms", "Against the first", "Again, unchanged, ms", "Another caller's longest wait, ms"],
    runs.map(({ size, first, again, waits }) => [
      size,
      median(first),
      (median(first) / median(runs[0].first)).toFixed(2),
      median(again),
      Math.max(...waits),
    ]),
    byRow({ 1: "≤ 12 against the first" }),
  );
}
