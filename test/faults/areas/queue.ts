// Sessions queue for three locks, shared or not, and some ask for a second while they hold one. Another watches the queue.
import { setTimeout as sleep } from "node:timers/promises";
import { acknowledged, allMet, refused, unexpectedRefusals } from "../calls.ts";

const PROJECT = "queue";
const LOCKS = ["lock:a", "lock:b", "lock:c"];

async function contend(world, name, calls, goesOn) {
  const { call, ask, pick, chance } = world.client(PROJECT, name, calls);
  const claim = (path, mode) => call("claim_paths", { paths: [path], mode, wait_seconds: 50 });
  await ask("sign_on", { session_id: name });
  while (goesOn()) {
    const first = pick(LOCKS.length);
    await claim(LOCKS[first], chance(0.3) ? "shared" : "exclusive");
    await sleep(pick(60));
    if (chance(0.3)) await claim(LOCKS[(first + 1 + pick(2)) % LOCKS.length], "exclusive");
    await call("release_paths");
  }
}

async function watch(world, calls, goesOn) {
  const { ask } = world.client(PROJECT, "watcher", calls);
  await ask("sign_on");
  while (goesOn()) await Promise.all([ask("check_paths"), sleep(100)]);
}

export const start = (world) => async () => {
  const calls = [];
  const goesOn = () => world.goesOn(() => allMet(met({ calls })));
  const contenders = Array.from({ length: 7 }, (_, n) => contend(world, `q${n}`, calls, goesOn));
  await Promise.all([...contenders, watch(world, calls, goesOn)]);
  return { calls, left: await world.server.project(PROJECT).call("check_paths") };
};

const clash = (a, b) => a.session_id !== b.session_id && a.path === b.path && [a.mode, b.mode].includes("exclusive");

const waitersIn = ({ waiting = [] }) => waiting.map((entry) => ({ ...entry, path: entry.paths[0] }));

function* snapshot(result) {
  const [{ claims }, waiters] = [result, waitersIn(result)];
  for (const claim of claims) if (claims.some((other) => clash(claim, other))) yield `two owners: ${claim.path}`;
  const inTheWay = (waiter, among) => among.filter((other) => clash(waiter, other));
  for (const [place, waiter] of waiters.entries())
    if (inTheWay(waiter, [...claims, ...waiters.slice(0, place)]).length === 0)
      yield `not woken: ${waiter.session_id} waits for ${waiter.path}, which is free`;
  // Whoever waits for no other waiter's claim will get on. Those who are left wait for each other.
  let stuck = waiters;
  for (const _ of waiters) {
    const names = stuck.map(({ session_id }) => session_id);
    stuck = stuck.filter((waiter) => inTheWay(waiter, claims).some(({ session_id }) => names.includes(session_id)));
  }
  if (stuck.length) yield `deadlock: ${stuck.map(({ session_id }) => session_id)}`;
}

/** Pairs of granted calls that were seen in the queue together, the earlier first, where the later held nothing. */
function queuedPairs(calls) {
  const inFlight = new Map();
  const pairs = [];
  // From the last call to end back to the first, so that each session's next answer is known at every look.
  for (const call of calls.toReversed()) {
    if (call.op !== "check_paths") inFlight.set(call.client, call);
    else if (!call.result.error) {
      // The queue is in memory, so a call that was sent again after a kill has joined it again.
      const waiters = waitersIn(call.result)
        .map((waiter) => ({ ...waiter, call: inFlight.get(waiter.session_id) }))
        .filter((waiter) => waiter.call?.start < call.start && waiter.call.tries === 1 && waiter.call.result.fence);
      for (const [place, later] of waiters.entries()) {
        if (call.result.claims.some(({ session_id }) => session_id === later.session_id)) continue;
        for (const earlier of waiters.slice(0, place))
          if (clash(earlier, later)) pairs.push([earlier.call, later.call]);
      }
    }
  }
  return pairs;
}

export function* check({ calls, left }) {
  yield* unexpectedRefusals(calls, "held");
  for (const { client, result } of refused(calls, "held")) if (!result.error.deadlock) yield `not woken: ${client}`;
  for (const { result } of acknowledged(calls, "check_paths")) yield* snapshot(result);
  for (const [earlier, later] of queuedPairs(calls))
    if (later.result.fence < earlier.result.fence) yield `overtaken: ${earlier.client} by ${later.client}`;
  if (left.claims.length || left.waiting?.length) yield `left behind: ${JSON.stringify(left)}`;
}

export const met = ({ calls }) => ({
  grants: acknowledged(calls, "claim_paths").length,
  "pairs seen in order": queuedPairs(calls).length,
  "deadlocks refused": refused(calls, "held").length,
});

const lookWithWaiter = (calls) => calls.find(({ result }) => result.waiting?.length).result;

export const plants = {
  "not woken"({ calls }) {
    lookWithWaiter(calls).claims = [];
  },
  deadlock({ calls }) {
    const entry = (session_id, path) => ({ session_id, path, paths: [path], mode: "exclusive" });
    Object.assign(lookWithWaiter(calls), {
      claims: [entry("q0", "lock:a"), entry("q1", "lock:b")],
      waiting: [entry("q0", "lock:b"), entry("q1", "lock:a")],
    });
  },
  overtaken({ calls }) {
    const [[earlier, later]] = queuedPairs(calls);
    later.result.fence = earlier.result.fence - 1;
  },
};
