// One server, the areas that work on it at once, and the killing of their processes.
import { cpSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { seeded } from "../support/random.ts";
import { ROOT, startServer, tempFolder } from "../support/server.ts";

const LOST_REPLIES = 0.03;

/** A killer is given its turn this often, and says whether it found a process to kill. */
const TURNS = ["server", "companion", "server", "runner", "server", "lander"];

class World {
  /** When the killing ended. */
  calmSince = Infinity;
  killers = {};
  /** Orders the starts and ends of all calls. */
  clock = 0;

  constructor(server, seed, plant) {
    Object.assign(this, { server, seed, plant });
  }

  /** Work goes on while processes are killed and, after a short run, until it has met all that it is there to test. */
  goesOn(hasMetAll, seconds = 120) {
    return this.calmSince === Infinity || (Date.now() - this.calmSince < seconds * 1000 && !hasMetAll());
  }

  dice(name) {
    const random = seeded(`${this.seed} ${name}`);
    return { chance: (odds) => random() < odds, pick: (size) => Math.floor(random() * size) };
  }

  /** Repeats a request until it has a definite answer. Some replies are thrown away, as if lost on the way back. */
  async insist(dice, method, path, body = undefined, bearer = ROOT) {
    for (let tries = 1; ; tries++) {
      const result = await this.server.http(method, path, body, bearer).catch(() => undefined);
      if (result && result.error?.code !== "unavailable" && !dice.chance(LOST_REPLIES)) return { result, tries };
      await sleep(20);
    }
  }

  /** Each call is retried under one request_id and added to `calls`, which so holds none whose outcome is unknown. */
  client(project, name, calls = []) {
    const dice = this.dice(`${project} ${name}`);
    let count = 0;
    const unique = () => `${name}-${++count}`;
    const send = async (op, args, request_id) => {
      const start = ++this.clock;
      const body = { ...args, handle: `handle-${name}`, request_id };
      const answer = await this.insist(dice, "POST", `/api/${project}/${op}`, body, this.server.token);
      calls.push({ client: name, op, args, ...answer, start, end: ++this.clock });
      return answer.result;
    };
    return {
      ...dice,
      unique,
      call: (op, args = {}) => send(op, args, this.plant === "double" ? undefined : unique()),
      /** For calls that are safe to repeat as they are. */
      ask: (op, args = {}) => send(op, args, undefined),
    };
  }

  /** Every page of a list, read once the killing is over. */
  async everything(project, op, args, field) {
    const items = [];
    let cursor: string | undefined;
    do {
      const page = await this.server.project(project).call(op, { ...args, limit: 1000, cursor });
      items.push(...page[field]);
      cursor = page.next_cursor;
    } while (cursor);
    return items;
  }
}

/** Gives the first value that `isRight`, or else the last one, for a checker to complain of. */
export async function settle(read, isRight, seconds = 90) {
  for (const until = Date.now() + seconds * 1000; ; await sleep(250)) {
    const value = await read();
    if (isRight(value) || Date.now() > until) return value;
  }
}

/** `plant` breaks the system on purpose: "amnesia" rolls the disk back, and "double" retries with no request_id. */
export async function runWithKills(areas, { kills, seed, plant = "" }) {
  const world = new World(await startServer(), seed, plant);
  const [objects, backup] = [join(world.server.data, "objects"), tempFolder()];
  const killed = { server: 0, companion: 0, runner: 0, lander: 0 };
  let log = "";
  world.killers.server = async () => {
    await world.server.stop("SIGKILL");
    log += world.server.log();
    if (plant === "amnesia" && killed.server === 0) cpSync(objects, backup, { recursive: true });
    if (plant === "amnesia" && killed.server === 1) {
      rmSync(objects, { recursive: true });
      cpSync(backup, objects, { recursive: true });
    }
    world.server = await world.server.restart();
    return true;
  };

  async function kill() {
    const { pick } = world.dice("kills");
    for (let turn = 0, done = 0; done < kills && world.calmSince === Infinity; turn++) {
      const victim = TURNS[turn % TURNS.length];
      if (!world.killers[victim]) continue;
      await sleep(700 + pick(1000));
      if (!(await world.killers[victim]())) continue;
      killed[victim]++;
      done++;
    }
    await sleep(500);
  }

  const stop = () => {
    world.calmSince = Math.min(world.calmSince, Date.now());
  };
  // An area is set up on a server that stays up, and gives the function that does its work.
  const started = await Promise.all(Object.entries(areas).map(async ([name, area]) => [name, await area.start(world)]));
  world.calm = kill().finally(stop);
  const outcomes = await Promise.allSettled(started.map(async ([name, work]) => [name, await work().finally(stop)]));
  await world.calm;
  await world.server.stop();
  const failure = outcomes.find(({ status }) => status === "rejected");
  if (failure) throw failure.reason;
  return { histories: Object.fromEntries(outcomes.map(({ value }) => value)), killed, log: log + world.server.log() };
}
