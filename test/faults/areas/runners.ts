// Two runners with two workers each land tasks on one origin, and are killed. Some tasks conflict, some fail their first
// check, and some depend on others.
import { setTimeout as sleep } from "node:timers/promises";
import { runnerClones, scriptedTask } from "../../support/runner.ts";
import { settle } from "../world.ts";

const OPEN_TASKS = 4;
const CHECK = "! test -e broken && ! grep -q '^<<<<<<<' shared.txt";
const FLAGS = ["--land", "push", "--workers", "2", "--attempts", "20", "--check", CHECK];

/** Its script can be killed anywhere and run again. */
function taskFor(number, { chance }) {
  const id = `t${number}`;
  const script = [
    `if test -e ${id}.txt; then rm -f broken; else touch ${chance(0.2) ? "broken " : ""}${id}.txt; fi`,
    `{ grep -v '^[<=>]' shared.txt; ${chance(0.3) ? `grep -qx ${id} shared.txt || echo ${id};` : ""} } > "$HOME/$$"`,
    'mv "$HOME/$$" shared.txt',
  ].join("; ");
  return scriptedTask(id, script, script, { depends_on: number % 4 === 1 ? [`t${number - 1}`] : [] });
}

/** Starts a runner again whenever it ends, and adds to `exits` what it said if it ended with no good reason. */
function supervise(clone, exits) {
  let runner: ReturnType<typeof clone.start>;
  let isWanted = true;
  const running = (async () => {
    while (isWanted) {
      runner = clone.start(...FLAGS);
      const code = await runner.exited;
      const { stdout, stderr } = runner.output;
      // It checks its set-up before it takes any task, and by design does not wait for the server then.
      const neverBegan = stdout === "" && stderr.includes("Cannot reach");
      if (isWanted && code !== null && !neverBegan) exits.push(stdout.slice(-500) + stderr);
    }
  })();
  return {
    kill: () => runner.child.kill("SIGKILL"),
    stop() {
      isWanted = false;
      runner.child.kill("SIGINT");
      return running;
    },
  };
}

/** The commits of the base branch after its first, oldest first. */
const commitsAt = (atOrigin) =>
  atOrigin("log", "--reverse", "--name-status", "--format=%x00%H %(trailers:key=Coord-Task,valueonly)", "main")
    .split("\0")
    .slice(2)
    .map((text) => text.trim().split(/\s+/))
    .map(([hash, task, ...changes]) => ({ hash, task, files: changes.filter((_, index) => index % 2) }));

export async function start(world) {
  const { clones, atOrigin, repo } = await runnerClones(world.server, 2);
  atOrigin("config", "core.logAllRefUpdates", "true");
  const planner = world.client(repo.project, "planner");
  await planner.ask("sign_on");
  const startingAt = repo.git("rev-parse", "HEAD");
  const exits = [];
  const runners = clones.map((clone) => supervise(clone, exits));
  world.killers.runner = () => runners[planner.pick(runners.length)].kill();

  const done = async () => (await planner.ask("list_tasks", { status: "done", limit: 1000 })).tasks.length;
  async function work() {
    const added = [];
    while (world.goesOn(() => added.length >= OPEN_TASKS)) {
      await sleep(500);
      if (added.length - (await done()) >= OPEN_TASKS) continue;
      added.push(taskFor(added.length, planner));
      await planner.call("add_tasks", { tasks: added.at(-1) });
    }
    await settle(done, (count) => count === added.length, 240);
    return added;
  }

  return async () => {
    const added = await work().finally(async () => {
      await world.calm;
      await Promise.all(runners.map((runner) => runner.stop()));
    });
    // A runner that was only just started may not have cleared up after the last.
    await Promise.all(clones.map((clone) => clone.run(...FLAGS, "--until-empty")));
    const tasks = [];
    for (const { id, depends_on, description } of added) {
      const [task] = (await planner.ask("list_tasks", { id })).tasks;
      tasks.push({ ...task, depends_on, shares: description.includes(`echo ${id}`) });
    }
    const left = clones.flatMap(({ git }) => [
      ...git("worktree", "list").trim().split("\n").slice(1),
      ...git("status", "--porcelain").split("\n").filter(Boolean),
      ...(git("rev-parse", "HEAD") === startingAt ? [] : ["a moved checkout"]),
    ]);
    const pushes = atOrigin("reflog", "--format=%H", "main").split("\n");
    return { tasks, commits: commitsAt(atOrigin), pushes, shared: atOrigin("show", "main:shared.txt"), exits, left };
  };
}

export function* check({ tasks, commits, pushes, shared, exits, left }) {
  const placeOf = (id) => commits.findIndex(({ task }) => task === id);
  for (const { id, status, output, depends_on, shares, notes } of tasks) {
    const [commit, again] = commits.filter(({ task }) => task === id);
    if (again) yield `landed twice: ${id}`;
    if (status !== "done") yield `not finished: ${id} is ${status}: ${notes?.at(-1)?.note}`;
    else if (!commit || commit.hash !== output.commit) yield `done without landing: ${id}`;
    else if (!commit.files.includes(`${id}.txt`) || shares !== shared.split("\n").includes(id))
      yield `lost work: ${id}`;
    if (commit && depends_on.some((other) => placeOf(other) < 0 || placeOf(other) > placeOf(id)))
      yield `landed before its dependency: ${id}`;
  }
  for (const { task, files } of commits) if (files.includes("broken")) yield `landed unchecked: ${task}`;
  if (/^[<=>]/m.test(shared)) yield "landed unchecked: conflict markers";
  for (const pushed of pushes) if (!commits.some(({ hash }) => hash === pushed)) yield `overwritten: ${pushed}`;
  for (const output of exits) yield `a runner gave up: ${output}`;
  for (const thing of left) yield `left behind: ${thing}`;
}

export const met = ({ commits }) => ({ "tasks landed": commits.length });

export const plants = {
  "landed twice"({ commits }) {
    commits.push(commits[0]);
  },
  "done without landing"({ commits }) {
    commits.pop();
  },
  "landed unchecked"({ commits }) {
    commits[0].files.push("broken");
  },
  "landed before its dependency"({ commits }) {
    commits.reverse();
  },
};
