// How long the heaviest calls hold a project, beside adding 1,000 plain tasks.
import { startServer } from "../test/support/server.ts";
import { CASES, plainTasks } from "./limit-cases.ts";
import { caller, hammer, median, memoryOf, timed, times } from "./load.ts";
import { printTable } from "./report.ts";

const ROUNDS = 3;

/** Times one call in a new project, which is then removed. Any error but too_large ends the benchmark. */
async function measure(server, prepare) {
  const project = crypto.randomUUID();
  const call = caller(server, project);
  const headers = { authorization: `Bearer ${server.token}` };
  await call("store_data", { scope: "opened", key: "k", value: 1 });
  const [operation, args] = await prepare(call);
  const request = { method: "POST", headers, body: JSON.stringify(args) };
  let text = "";
  const ms = await timed(async () => {
    text = await (await fetch(`${server.url}/api/${project}/${operation}`, request)).text();
  });
  const { error } = JSON.parse(text);
  if (error && error.code !== "too_large") throw new Error(text);
  await (await fetch(`${server.url}/admin/projects/${project}`, { method: "DELETE", headers })).text();
  return { ms, outcome: error ? "refused" : "accepted" };
}

export async function limits() {
  const server = await startServer();
  // The runtime collects garbage as it works, so memory is read after a spell of light calls.
  async function settledMemory() {
    await hammer(2, 5, () => caller(server, "light")("increment", { scope: "s", key: "k" }));
    return memoryOf(server);
  }
  try {
    await measure(server, plainTasks);
    const memory = [await settledMemory()];
    const cases = Object.entries(CASES).map(([name, prepare]) => ({ name, prepare, runs: [] }));
    for (let round = 0; round < ROUNDS; round++) {
      for (const { prepare, runs } of cases) {
        const run = await measure(server, prepare);
        runs.push({ ...run, ratio: run.ms / (await measure(server, plainTasks)).ms });
      }
      memory.push(await settledMemory());
    }
    const rows = cases.map(({ name, runs }) => [
      name,
      runs[0].outcome,
      median(runs.map(({ ms }) => ms)),
      median(runs.map(({ ratio }) => ratio)).toFixed(1),
    ]);
    printTable("At the limits", ["Call", "Outcome", "ms", "Ratio"], rows, "≤ 5");
    printTable(
      "Memory at the limits",
      ["", "Before", ...times(ROUNDS, (n) => `After round ${n + 1}`)],
      [["MB", ...memory]],
    );
  } finally {
    await server.stop();
  }
}
