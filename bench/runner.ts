// Whether workers run side by side, landing included.
import { runnerClones, scriptedTask } from "../test/support/runner.ts";
import { startServer } from "../test/support/server.ts";
import { timed, times } from "./load.ts";
import { byRow, printTable } from "./report.ts";

async function drain(server, workers) {
  const { repo, add, atOrigin } = await runnerClones(server);
  await add(...times(20, (n) => scriptedTask(`t${n}`, `sleep 5; touch file${n}`)));
  const elapsed = await timed(() =>
    repo.run("--workers", String(workers), "--land", "push", "--check", "true", "--until-empty"),
  );
  if (atOrigin("rev-list", "--count", "main") !== "21") throw new Error("Not every task landed.");
  return elapsed / 1000;
}

export async function runner() {
  const server = await startServer();
  try {
    const seconds = [await drain(server, 1), await drain(server, 4)];
    const rows = seconds.map((time, index) => [index ? 4 : 1, time.toFixed(1), (seconds[0] / time).toFixed(2)]);
    printTable("Landing 20 tasks of 5 s", ["Workers", "Seconds", "Times as fast"], rows, byRow({ 1: "≥ 3.3" }));
  } finally {
    await server.stop();
  }
}
