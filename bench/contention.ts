// Whether one session pays for what others wait for or hold.
import { setTimeout as sleep } from "node:timers/promises";
import { startServer } from "../test/support/server.ts";
import { interleave, timed, times } from "./load.ts";
import { byRow, printTable, rowsAgainstFirst } from "./report.ts";

/** Gives a timed edit and end of turn, in a project where 1,000 ready tasks need one busy file. */
async function editBeside(server, idleWorkers) {
  const project = server.project(`idle-${idleWorkers}`);
  await project.call("add_tasks", { tasks: times(1000, (n) => ({ title: `t${n}`, paths: ["package.json"] })) });
  await (await project.signOn()).call("claim_task");
  for (let n = 0; n < idleWorkers; n++) {
    const worker = await project.signOn();
    // It ends when the server stops.
    (async () => {
      for (;;) await worker.call("claim_task", { wait_seconds: 50 });
    })().catch(() => {});
  }
  await sleep(500);
  const editor = await project.signOn();
  return () =>
    timed(async () => {
      await editor.call("check_in", { files: ["docs/guide.md"], claim: true });
      await editor.call("check_in", { end_turn: true });
    });
}

async function claimBeside(server, globs) {
  const project = server.project(`globs-${globs}`);
  await (await project.signOn()).call("claim_paths", { paths: times(globs, (n) => `**/widget${n}.*`) });
  const session = await project.signOn();
  return async () => {
    const elapsed = await timed(() => session.call("claim_paths", { paths: times(500, (n) => `src/ui/file${n}.ts`) }));
    await session.call("release_paths");
    return elapsed;
  };
}

export async function contention() {
  const server = await startServer();
  try {
    const edits = await interleave(200, [await editBeside(server, 0), await editBeside(server, 50)]);
    const claims = await interleave(20, [await claimBeside(server, 10), await claimBeside(server, 1000)]);
    printTable(
      "Contention",
      ["", "p50 ms", "p99 ms", "Ratio"],
      [
        ...rowsAgainstFirst(
          ["An edit and its release, beside 1,000 blocked tasks", "The same, with 50 idle workers"],
          edits,
        ),
        ...rowsAgainstFirst(["Claiming 500 files beside 10 held globs", "The same, beside 1,000"], claims),
      ],
      byRow({ 1: "≤ 1.5", 3: "≤ 3" }),
    );
  } finally {
    await server.stop();
  }
}
