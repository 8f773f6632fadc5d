// How fast the queue lands work whose check only sleeps, from `coord land` and from a runner's workers.
import { COORD, startServer, USER_NODE } from "../test/support/server.ts";
import { releasedCoord, sharedOrigin } from "../test/support/shared-origin.ts";
import { timed, times } from "./load.ts";
import { byRow, printTable } from "./report.ts";

const CHECK_SECONDS = 10;
const CHECK = `sleep ${CHECK_SECONDS}; test ! -e bad`;

function requireLanded(atOrigin, count, outputs) {
  const files = atOrigin("ls-tree", "--name-only", "main").split("\n");
  if (files.filter((name) => name.startsWith("file")).length !== count || files.includes("bad"))
    throw new Error(`The wrong work landed:\n${outputs.map(({ stdout, stderr }) => stdout + stderr).join("\n")}`);
}

/** Seconds until every command has ended. `bad` is the place, in the order of starting, of a branch that fails. */
async function landBranches(server, bad?) {
  const { clones, atOrigin } = await sharedOrigin(server, { files: { "coord.toml": `check = "${CHECK}"\n` } });
  const [repo] = clones;
  times(16, (n) => repo.branch(`b${n}`, { [n === bad ? "bad" : `file${n}`]: `${n}\n` }));
  const outputs = [];
  const elapsed = await timed(() =>
    Promise.all(times(16, async (n) => outputs.push(await repo.run(["land", `b${n}`])))),
  );
  requireLanded(atOrigin, bad === undefined ? 16 : 15, outputs);
  return elapsed / 1000;
}

async function landTasks(server, build) {
  const { clones, atOrigin, api } = await sharedOrigin(server, { builds: [build] });
  await api.call("add_tasks", { tasks: times(32, (n) => ({ id: `t${n}`, title: `Task t${n}` })) });
  const agent = 'cat > /dev/null; echo "$COORD_TASK_ID" > "file-$COORD_TASK_ID"';
  const flags = ["--workers", "8", "--land", "push", "--check", CHECK, "--until-empty"];
  const outputs = [];
  const elapsed = await timed(async () => outputs.push(await clones[0].run(["run", "--command", agent, ...flags])));
  requireLanded(atOrigin, 32, outputs);
  return elapsed / 1000;
}

async function onServer(build, work) {
  const server = await startServer({ command: [USER_NODE, build] });
  return work(server).finally(() => server.stop());
}

export async function landing() {
  const branches = [];
  for (const [name, bad] of [["All pass"], ["The first fails", 0], ["The eighth fails", 7]]) {
    const seconds = await onServer(COORD, (server) => landBranches(server, bad));
    branches.push([name, seconds.toFixed(1), (seconds / CHECK_SECONDS).toFixed(1)]);
  }
  const targets = byRow(["≤ 3", "≤ 5", "≤ 5"]);
  printTable("16 branches given to coord land at once", ["Branches", "Seconds", "In checks"], branches, targets);

  const released = await onServer(releasedCoord(), (server) => landTasks(server, releasedCoord()));
  const current = await onServer(COORD, (server) => landTasks(server, COORD));
  const row = (name, seconds) => [name, seconds.toFixed(1), (released / seconds).toFixed(2)];
  const tasks = [row("4d8227d", released), row("This build", current)];
  printTable("8 workers land 32 quick tasks", ["Build", "Seconds", "Times as fast"], tasks, byRow({ 1: "≥ 3" }));
}
