// Landing beside release 4d8227d: its runner, which takes `lock:land`, and its server, which has no queue.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { COORD, startServer, tempFolder, USER_NODE } from "../support/server.ts";
import { releasedCoord, sharedOrigin } from "../support/shared-origin.ts";

const TASKS = ["t0", "t1", "t2", "t3", "t4", "t5"];
const BRANCHES = ["b0", "b1", "b2"];

/** A runner in a clone for each of `builds`, and `coord land` in the first, all at once. */
async function expectAllToLand(serverBuild, builds) {
  const server = await startServer({ command: [USER_NODE, serverBuild] });
  onTestFinished(() => server.stop());
  const records = tempFolder();
  const check = `sleep 0.3; test ! -e bad && git write-tree >> ${records}/passes`;
  const files = { "coord.toml": `check = "${check}"\n` };
  const { clones, atOrigin, api } = await sharedOrigin(server, { files, builds });
  await api.call("add_tasks", { tasks: [...TASKS, "bad"].map((id) => ({ id, title: `Add ${id}` })) });
  for (const name of BRANCHES) clones[0].branch(name, { [name]: name });
  clones[0].branch("failing", { bad: "" });

  // Each agent waits until every runner has a task, so that none drains the queue alone.
  const agent = `cat > /dev/null; touch "${records}/began-$(basename "$HOME")"
until test "$(ls "${records}" | grep -c began)" = ${builds.length}; do sleep 0.1; done
echo "$COORD_TASK_ID" >> "${records}/turns"; echo "$COORD_TASK_ID" > "$COORD_TASK_ID"`;
  const flags = ["--command", agent, "--workers", "2", "--check", check, "--land", "push", "--until-empty"];
  const [runs, landings] = await Promise.all([
    Promise.all(clones.map((clone) => clone.run(["run", ...flags]))),
    Promise.all([...BRANCHES, "failing"].map((name) => clones[0].run(["land", name, "--json"]))),
  ]);
  const said = [...runs, ...landings].map(({ stdout, stderr }) => stdout + stderr).join("\n");

  const results = landings.map(({ stdout }) => JSON.parse(stdout));
  expect(
    results.map(({ state }) => state),
    said,
  ).toEqual(["landed", "landed", "landed", "failed"]);
  const tasks = await Promise.all([...TASKS, "bad"].map(async (id) => (await api.call("list_tasks", { id })).tasks[0]));
  expect(
    tasks.map(({ status }) => status),
    said,
  ).toEqual([...TASKS.map(() => "done"), "failed"]);

  const reported = [
    ...tasks.slice(0, -1).map(({ output }) => output.commit),
    ...results.slice(0, -1).map(({ commit }) => commit),
  ];
  expect(atOrigin("rev-list", "main").split("\n").slice(0, -1).sort()).toEqual(reported.toSorted());
  expect(reported.map((commit) => atOrigin("show", "--format=", "--name-only", commit))).toEqual([
    ...TASKS,
    ...BRANCHES,
  ]);
  const linesOf = (name) => readFileSync(join(records, name), "utf8").trim().split("\n");
  for (const commit of reported) expect(linesOf("passes")).toContain(atOrigin("rev-parse", `${commit}^{tree}`));
  expect(linesOf("turns").sort()).toEqual(["bad", "bad", ...TASKS]);
}

test("a released runner lands beside a new runner and coord land", () =>
  expectAllToLand(COORD, [COORD, releasedCoord()]));

test("new runners and coord land work against the released server", () =>
  expectAllToLand(releasedCoord(), [COORD, COORD]));
