// Random histories, checked step by step against a small model of who should own what.
import fc from "fast-check";
import { expect, test } from "vitest";
import { advance, client, newProject, times } from "./support.ts";

const PATHS = ["a", "a/x", "a/y", "b", "b/x", "c"];
const TASKS = times(8, (n) => ({
  id: `t${n}`,
  title: "t",
  paths: [PATHS[n % 6]],
  depends_on: n < 4 ? [] : [`t${n - 4}`],
}));
const overlap = (a, b) => `${a}/`.startsWith(`${b}/`) || `${b}/`.startsWith(`${a}/`);

// Jumps are multiples of 20 s and leases are not, so the real time that a run takes decides nothing.
const [SESSION_TTL, CLAIM_TTL] = [55, 35];

const who = fc.constantFrom("s0", "s1", "s2");
const kinds = [
  "sign_on",
  "sign_on",
  "sign_on",
  "claim",
  "claim",
  "claim_briefly",
  "take",
  "take",
  "finish",
  "finish",
  "release",
  "sign_off",
  "jump",
  "alarm",
  "evict",
];
const step = fc.record({ kind: fc.constantFrom(...kinds), who, path: fc.constantFrom(...PATHS), shared: fc.boolean() });

class Model {
  now = 0;
  sessions = new Map();
  claims = [];
  tasks = TASKS.map((task) => ({ ...task, state: "open", holder: null, losses: 0 }));

  isFree(name, path, shared) {
    return !this.claims.some((claim) => claim.name !== name && overlap(claim.path, path) && !(shared && claim.shared));
  }

  statusOf(task) {
    if (task.state !== "open") return task.state;
    if (task.holder) return "in_progress";
    return task.depends_on.every((id) => this.tasks.find((other) => other.id === id).state === "done")
      ? "ready"
      : "waiting";
  }

  end(name) {
    this.sessions.delete(name);
    this.claims = this.claims.filter((claim) => claim.name !== name);
    for (const task of this.tasks.filter((task) => task.holder === name)) {
      task.holder = null;
      if (++task.losses === 3) task.state = "failed";
    }
  }

  jump() {
    this.now += 20;
    this.claims = this.claims.filter((claim) => claim.until > this.now);
    for (const [name, until] of this.sessions) if (until <= this.now) this.end(name);
  }
}

async function apply(p, model, { kind, who: name, path, shared }) {
  if (kind === "evict") return p.evict();
  if (kind === "jump" || kind === "alarm") {
    advance(20);
    model.jump();
    return kind === "alarm" && p.alarm();
  }
  const me = client(p.project, p.token, `handle-${name}`);
  if (kind !== "sign_on" && !model.sessions.has(name)) {
    return expect((await me.fails("claim_paths", { paths: path })).code).toMatch(/not_signed_on|session_expired/);
  }
  model.sessions.set(name, model.now + SESSION_TTL);
  const own = (claim) => claim.name === name;

  if (kind === "sign_on") return me.call("sign_on", { session_id: name, ttl_seconds: SESSION_TTL });
  if (kind === "sign_off") {
    model.end(name);
    return me.call("sign_off");
  }
  if (kind === "release") {
    model.claims = model.claims.filter((claim) => !own(claim));
    return me.call("release_paths");
  }
  if (kind === "take") {
    const task = model.tasks.find(
      (task) => model.statusOf(task) === "ready" && model.isFree(name, task.paths[0], false),
    );
    expect((await me.call("claim_task")).task?.id).toBe(task?.id);
    if (!task) return;
    task.holder = name;
    return model.claims.push({ name, path: task.paths[0], shared: false, until: Infinity, task });
  }
  if (kind === "finish") {
    const task = model.tasks.find((task) => task.holder === name);
    await (task ? me.call("update_task", { id: task.id, status: "done" }) : me.call("heartbeat"));
    if (!task) return;
    Object.assign(task, { holder: null, state: "done" });
    model.claims = model.claims.filter((claim) => claim.task !== task);
    return;
  }
  const earlier = model.claims.find((claim) => own(claim) && claim.path === path && !claim.task);
  const ttl_seconds = kind === "claim_briefly" ? CLAIM_TTL : undefined;
  const result = await me.attempt("claim_paths", { paths: path, mode: shared ? "shared" : "exclusive", ttl_seconds });
  expect(result.error?.code).toBe(model.isFree(name, path, shared) ? undefined : "held");
  if (result.error) return;
  const timed = ttl_seconds || (earlier && earlier.until !== Infinity);
  model.claims = [
    ...model.claims.filter((claim) => claim !== earlier),
    { name, path, shared, until: timed ? model.now + CLAIM_TTL : Infinity },
  ];
}

async function check(p, model) {
  const { claims } = await p.call("check_paths");
  expect(claims.map((claim) => `${claim.session_id} ${claim.path} ${claim.mode === "shared"}`).sort()).toEqual(
    model.claims.map((claim) => `${claim.name} ${claim.path} ${claim.shared}`).sort(),
  );
  const { tasks, counts } = await p.call("list_tasks");
  expect(tasks.map((task) => [task.status, task.holder ?? null])).toEqual(
    model.tasks.map((task) => [model.statusOf(task), task.holder]),
  );
  for (const [status, count] of Object.entries(counts))
    expect(tasks.filter((task) => task.status === status)).toHaveLength(count);
}

test("random sign-ons, claims, completions, clock jumps and evictions leave no double owner and no orphan", async () => {
  await fc.assert(
    fc.asyncProperty(fc.array(step, { minLength: 70, maxLength: 70 }), async (steps) => {
      const p = await newProject();
      const model = new Model();
      await p.call("add_tasks", { tasks: TASKS });
      for (const next of steps) {
        await apply(p, model, next);
        await check(p, model);
      }
      advance(SESSION_TTL + 1);
      await p.alarm();
      const left = await p.dump();
      expect([left.claims, left.grants, left.tasks.filter((task) => task.holder)]).toEqual([[], [], []]);
    }),
    { seed: 3, numRuns: 15, endOnFailure: true },
  );
});
