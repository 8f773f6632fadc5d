// In each of two clones, a runner and two people with `coord land` share the landing queue. They are killed at random, and
// by a trap at each step of a landing. One is also stopped with SIGSTOP, until others have landed past it.
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { COORD, tempFolder } from "../../support/server.ts";
import { sharedOrigin } from "../../support/shared-origin.ts";
import { settle } from "../world.ts";

const STEPS = ["queued", "building", "checking", "before the push", "during the push", "after the push"];
const TRAPS = ["lander", "runner"].flatMap((victim) => STEPS.map((step) => ({ victim, step, signal: "KILL" })));
/** Several times a dead lander's lease, since the machine may be very busy. */
const HELD_UP_SECONDS = 180;

/** Hooks and the check inherit the environment of the process that lands. Its trap springs once, and says whether it did. */
const springTrap = (step) =>
  `{ test "$TRAP_STEP" = "${step}" && mv "$TRAP" "$TRAP.sprung" 2>/dev/null && kill -$TRAP_SIGNAL "$(cat "$TRAP.sprung")"; }`;

const checkScript = (log) => `echo checking *.txt >> "${log}"
${springTrap("checking")}
sleep 0.3
test ! -e bad && echo passed "$(git write-tree)" >> "${log}"
`;

async function setUp(world) {
  const folder = tempFolder();
  const log = join(folder, "log");
  writeFileSync(log, "");
  writeFileSync(join(folder, "check.sh"), checkScript(log));
  const files = { "coord.toml": `check = "sh ${folder}/check.sh"\n` };
  const shared = await sharedOrigin(world.server, { files, builds: [COORD, COORD] });
  for (const clone of shared.clones) {
    const hook = (name, step) =>
      clone.write(`.git/hooks/${name}`, `#!/bin/sh\n${springTrap(step)}\ntrue\n`, { mode: 0o755 });
    hook("commit-msg", "building");
    hook("pre-push", "before the push");
  }
  // The pause lets the next lander come upon a push that is still under way.
  shared.originHook("pre-receive", `${springTrap("during the push")} && sleep 2\ntrue`);
  shared.originHook("post-receive", springTrap("after the push"));
  return { ...shared, folder, readLog: () => readFileSync(log, "utf8").split("\n"), log };
}

export async function start(world) {
  const { clones, atOrigin, folder, readLog, log } = await setUp(world);
  const planner = world.client(clones[0].project, "planner");
  await planner.ask("sign_on");
  const unsprung = [{ victim: "lander", step: "checking", signal: "STOP" }, ...TRAPS];
  const history = { works: [], sprung: [], heldUp: [], exits: [] };
  const running = new Set();
  const stragglers = [];
  const goesOn = () => world.goesOn(() => history.sprung.length > TRAPS.length, 400);
  let isOver = false;
  let count = 0;

  /** Starts a command with the next trap for its kind, if any is left. `isItsEntry` tells its place in the queue. */
  function startTrapped(clone, victim, args, isItsEntry) {
    const place = goesOn() ? unsprung.findIndex((trap) => trap.victim === victim) : -1;
    const [trap] = place < 0 ? [] : unsprung.splice(place, 1);
    const file = join(folder, `trap-${++count}`);
    const env = trap ? { TRAP: file, TRAP_STEP: trap.step, TRAP_SIGNAL: trap.signal } : {};
    const started = clone.start(args, { env });
    const { child } = started;
    writeFileSync(file, String(child.pid));
    if (trap?.signal !== "STOP") running.add(child);
    const isAlive = () => child.exitCode === null && child.signalCode === null;
    const hasSprung = () => existsSync(`${file}.sprung`);

    async function watch() {
      for (; isAlive(); await sleep(100)) {
        if (trap?.step === "queued" && (await planner.ask("list_landings")).landings.some(isItsEntry))
          return child.kill("SIGKILL");
        if (trap?.signal === "STOP" && hasSprung()) {
          await waitForOthers("a stopped lander");
          child.kill("SIGCONT");
          return true;
        }
      }
      return hasSprung();
    }
    const ended = Promise.all([started.exited, watch()]).then(([code, sprang]) => {
      running.delete(child);
      rmSync(file, { force: true });
      if (trap) (sprang ? history.sprung : unsprung).push(trap);
      return { code, ...started.output };
    });
    return { child, ended };
  }

  /** Lands a new branch, which has to get past whoever is in the way. */
  async function waitForOthers(cause) {
    const work = newBranch(clones[1]);
    const landing = landBranch(clones[1], work, false);
    if (!(await settle(() => work.state, Boolean, HELD_UP_SECONDS))) history.heldUp.push(cause);
    stragglers.push(landing);
  }

  function newBranch(clone, isBad = false) {
    const work = { id: `b${history.works.length}`, isBad };
    history.works.push(work);
    clone.branch(work.id, { [`${work.id}.txt`]: work.id, ...(isBad ? { bad: work.id } : {}) });
    return work;
  }

  /** As a person would, it gives the command again until there is an answer. */
  async function landBranch(clone, work, mayBeTrapped = true) {
    const args = ["land", work.id, "--json"];
    for (let tries = 0; !work.state; tries++) {
      const { code, stdout, stderr } = await (mayBeTrapped && !work.isBad
        ? startTrapped(clone, "lander", args, ({ label }) => label === work.id).ended
        : clone.run(args));
      const { state, commit, reason } = JSON.parse(stdout.trim().endsWith("}") ? stdout : "{}");
      if (code === null || ((stdout + stderr).includes("Cannot reach") && tries < 100)) continue;
      Object.assign(work, { state: state ?? "no answer", commit, said: reason ?? stdout + stderr });
    }
  }

  async function person(clone) {
    while (goesOn()) await landBranch(clone, newBranch(clone, planner.chance(0.15)));
  }

  const agent = `cat > /dev/null; echo agent "$COORD_TASK_ID" "$HOME" >> "${log}"; echo "$COORD_TASK_ID" > "$COORD_TASK_ID.txt"`;
  const runArgs = ["run", "--command", agent, "--land", "push"];
  const runners = new Map();
  async function keepRunner(clone) {
    const isItsEntry = ({ task }) => readLog().includes(`agent ${task} ${clone.home}`);
    while (!isOver) {
      runners.set(clone, startTrapped(clone, "runner", runArgs, isItsEntry));
      const { code, stdout, stderr } = await runners.get(clone).ended;
      if (!isOver && code !== null && !stderr.includes("Cannot reach")) history.exits.push(stdout.slice(-500) + stderr);
    }
  }

  const open = async () => {
    const { tasks } = await planner.ask("list_tasks", { status: "done", limit: 1000 });
    return history.works.filter(({ isTask }) => isTask).length - tasks.length;
  };
  async function addTasks() {
    for (; goesOn(); await sleep(500)) {
      if ((await open()) >= 3) continue;
      const id = `t${history.works.length}`;
      history.works.push({ id, isTask: true });
      await planner.call("add_tasks", { tasks: { id, title: `Add ${id}` } });
    }
    await world.calm;
    await settle(open, (left) => left === 0, HELD_UP_SECONDS);
  }

  world.killers.lander = () => [...running][planner.pick(running.size)]?.kill("SIGKILL");

  return async () => {
    const kept = clones.map(keepRunner);
    try {
      await Promise.all([addTasks(), ...[...clones, ...clones].map(person)]);
      await Promise.all(stragglers);
    } finally {
      isOver = true;
      for (const { child } of runners.values()) child.kill("SIGINT");
      await Promise.all(kept);
    }
    for (const work of history.works.filter(({ isTask }) => isTask)) {
      const [{ status, output, notes }] = (await planner.ask("list_tasks", { id: work.id })).tasks;
      Object.assign(work, {
        state: status === "done" ? "landed" : status,
        commit: output?.commit,
        said: notes?.at(-1)?.note,
      });
    }
    const { landings } = await settle(
      () => planner.ask("list_landings"),
      (queue) => queue.landings.length === 0,
    );
    const pushes = atOrigin("reflog", "--format=%H", "main").split("\n");
    return { ...history, commits: commitsAt(atOrigin), pushes, log: readLog(), stillQueued: landings };
  };
}

/** The commits of the base branch after its first, oldest first. */
const commitsAt = (atOrigin) =>
  atOrigin("log", "--reverse", "--name-only", "--format=%x00%H %T %s", "main")
    .split("\0")
    .slice(2)
    .map((text) => text.trim().split(/\n+/))
    .map(([head, ...files]) => ({
      hash: head.split(" ")[0],
      tree: head.split(" ")[1],
      id: /\b[bt]\d+\b/.exec(head.slice(82))?.[0],
      files,
    }));

export function* check({ works, commits, pushes, log, heldUp, exits, stillQueued }) {
  for (const { id, isBad, state, commit, said } of works) {
    const [landed, again] = commits.filter((other) => other.id === id);
    if (again) yield `landed twice: ${id}`;
    if (state !== (isBad ? "failed" : "landed")) yield `wrong ending: ${id} is ${state}: ${said}`;
    else if (!isBad && landed?.hash !== commit) yield `lost: ${id} is said to be ${commit}, and is ${landed?.hash}`;
    // A file is only ever checked once its agent has finished.
    const finished = log.findIndex((line) => line.startsWith("checking") && line.split(" ").includes(`${id}.txt`));
    if (finished >= 0 && log.slice(finished).some((line) => line.startsWith(`agent ${id} `))) yield `done again: ${id}`;
  }
  for (const { id, tree, files } of commits) {
    if (!log.includes(`passed ${tree}`)) yield `landed unchecked: ${id}`;
    if (String(files) !== `${id}.txt`) yield `not its own edits: ${id} changed ${files}`;
  }
  for (const pushed of pushes) if (!commits.some(({ hash }) => hash === pushed)) yield `overwritten: ${pushed}`;
  for (const cause of heldUp) yield `held up: by ${cause}`;
  for (const { label } of stillQueued) yield `held up: ${label} never left the queue`;
  for (const output of exits) yield `a runner gave up: ${output}`;
}

export function met({ works, sprung }) {
  const landed = works.filter(({ state }) => state === "landed");
  const timesAt = ({ victim, step }, signal = "KILL") =>
    sprung.filter((trap) => trap.victim === victim && trap.step === step && trap.signal === signal).length;
  return {
    "branches landed": landed.filter(({ isTask }) => !isTask).length,
    "tasks landed": landed.filter(({ isTask }) => isTask).length,
    "landers stopped": timesAt({ victim: "lander", step: "checking" }, "STOP"),
    ...Object.fromEntries(TRAPS.map((trap) => [`${trap.victim}s killed ${trap.step}`, timesAt(trap)])),
  };
}

export const plants = {
  "landed twice"({ commits }) {
    commits.push(commits[0]);
  },
  lost({ commits }) {
    commits.pop();
  },
  "landed unchecked"(history) {
    history.log = history.log.filter((line) => line !== `passed ${history.commits[0].tree}`);
  },
  "not its own edits"({ commits }) {
    commits[1].files.push(...commits[0].files);
  },
  "done again"({ log }) {
    log.push(log.find((line) => line.startsWith("agent")));
  },
  "wrong ending"({ works }) {
    works.find(({ isTask }) => isTask).state = "failed";
  },
  overwritten({ commits }) {
    commits[0].hash = "rewritten";
  },
  "held up"({ stillQueued }) {
    stillQueued.push({ label: "b0" });
  },
};
