import { expect, test } from "vitest";
import { seeded } from "../support/random.ts";
import { advance, newProject, times } from "./support.ts";

async function team(...names) {
  const p = await newProject();
  const sessions = [];
  for (const name of names) sessions.push(await p.signOn(name));
  let waiting = 0;
  /** Starts a wait, and returns once it is in the queue. The result comes in a list, which `await` leaves alone. */
  async function queue(session, args, operation = "claim_paths") {
    waiting = await p.inside((object) => object.waiting);
    const result = session.attempt(operation, { wait_seconds: 50, ...args });
    await p.waiters(waiting + 1);
    return [result];
  }
  return [{ ...p, queue }, ...sessions];
}
const claim = (session, ...paths) => session.call("claim_paths", { paths });
const release = (session) => session.call("release_paths");

test("a session passes waiters who wait for it through others", async () => {
  const [p, a, b, c] = await team("a", "b", "c");
  await claim(a, "x");
  await claim(b, "y");
  const [second] = await p.queue(b, { paths: ["x"] });
  const [third] = await p.queue(c, { paths: ["y", "z"] });
  await claim(a, "z");
  await release(a);
  expect(await second).toHaveProperty("fence");
  await release(b);
  expect(await third).toHaveProperty("fence");
});

test("a waiter stops standing behind one who comes to wait for it", async () => {
  const [p, a, b, c] = await team("a", "b", "c");
  await claim(a, "x");
  await claim(b, "y");
  const [third] = await p.queue(c, { paths: ["y", "z"] });
  const [first] = await p.queue(a, { paths: ["z"] });
  const second = b.attempt("claim_paths", { paths: ["x"], wait_seconds: 50 });
  expect(await first).toHaveProperty("fence");
  await release(a);
  await second;
  await release(b);
  expect(await third).toHaveProperty("fence");
});

test("a wait that would close a cycle is refused at once, with what to release", async () => {
  const [p, a, b, c] = await team("a", "b", "c");
  for (const session of [a, b, c]) await claim(session, `${session.name}/`);
  const [first] = await p.queue(a, { paths: ["b/1.ts"] });
  const [second] = await p.queue(b, { paths: ["c/*.ts"] });
  expect(await c.fails("claim_paths", { paths: ["a"], wait_seconds: 50 })).toMatchObject({
    code: "held",
    deadlock: ["c", "a", "b"],
    message: expect.stringContaining('Release "c/" that b is waiting for'),
  });
  expect(await c.fails("claim_paths", { paths: ["a"] })).not.toHaveProperty("deadlock");
  await release(c);
  await second;
  await release(b);
  expect(await first).toHaveProperty("fence");
});

test.each(["t", "after"])("a cycle through the task %s is refused, whichever wait comes second", async (id) => {
  const [p, a, b] = await team("a", "b");
  await p.call("add_tasks", {
    tasks: [
      { id: "t", title: "t" },
      { id: "after", title: "u", depends_on: ["t"] },
    ],
  });
  await a.call("claim_task", { id: "t" });
  await claim(b, "x");
  const [forPath] = await p.queue(a, { paths: ["x"] });
  expect((await b.fails("claim_task", { id, wait_seconds: 50 })).deadlock).toEqual(["b", "a"]);
  await release(b);
  await forPath;
  await claim(b, "y");
  const [forTask] = await p.queue(b, { id }, "claim_task");
  expect((await a.fails("claim_paths", { paths: ["y"], wait_seconds: 50 })).deadlock).toEqual(["a", "b"]);
  await a.call("update_task", { id: "t", status: id === "t" ? "ready" : "done" });
  expect((await forTask).task.id).toBe(id);
});

test.each([
  [0, "x", ["a", "b"]],
  [11, "x", ["b", "a"]],
  [0, "y", ["b", "a"]],
])("%i s after timing out on %s, the order for x is %j", async (gap, first, order) => {
  const [p, holder, a, b] = await team("holder", "a", "b");
  await claim(holder, "x", "y");
  await a.fails("claim_paths", { paths: [first], wait_seconds: 0.05 });
  const [ofB] = await p.queue(b, { paths: ["x"] });
  advance(gap);
  const [ofA] = await p.queue(a, { paths: ["x"] });
  expect((await p.call("check_paths")).waiting.map((entry) => entry.session_id)).toEqual(order);
  await release(holder);
  const [winner, ...waits] = order[0] === "a" ? [a, ofA, ofB] : [b, ofB, ofA];
  expect(await waits[0]).toHaveProperty("fence");
  await release(winner);
  expect(await waits[1]).toHaveProperty("fence");
});

test("check_paths, claims, edits and claim_task all respect a waiter", async () => {
  const [p, holder, a, b] = await team("holder", "a", "b");
  await claim(holder, "x.ts");
  await p.call("add_tasks", { tasks: [{ title: "t", paths: ["free.ts"] }] });
  const [everything] = await p.queue(a, { paths: ["**"] });
  const { conflicts } = await b.fails("claim_paths", { paths: ["free.ts"] });
  expect(await b.call("check_paths", { paths: ["free.ts"] })).toEqual({
    conflicts,
    waiting: [{ session_id: "a", paths: ["**"], mode: "exclusive" }],
  });
  expect((await b.call("check_in", { files: ["free.ts"], claim: true })).conflicts).toMatchObject([{ waiting: true }]);
  expect((await b.call("claim_task")).reason).toContain("goes next to a");
  expect(await holder.call("check_paths", { paths: ["free.ts"] })).toEqual({ conflicts: [] });
  const [task] = await p.queue(b, {}, "claim_task");
  await a.call("sign_off");
  await everything;
  expect((await task).task.id).toBe("t1");
});

test("waiters cost an unrelated change nothing, and are served one after another", async () => {
  const [p, editor, ...workers] = await team("editor", ...times(6, (n) => `w${n}`));
  const tasks = (count) => times(count, (n) => ({ title: "t", paths: [`src/${n}.ts`, "package.json"] }));
  await p.call("add_tasks", { tasks: tasks(300) });
  let holding = { worker: workers[0], ...(await workers[0].call("claim_task")) };
  const edit = async () => {
    await editor.call("check_in", { files: ["docs/a.md"], claim: true });
    await editor.call("check_in", { end_turn: true });
  };
  await edit();
  const alone = await p.rows(edit);
  const waits = [];
  for (const worker of workers.slice(1)) waits.push(...(await p.queue(worker, {}, "claim_task")));
  expect(await p.rows(edit)).toEqual(alone);
  // Under a title of its own, since looking for near repeats would read some of the others.
  const another = [{ ...tasks(1)[0], title: "Another" }];
  expect((await p.rows(() => p.call("add_tasks", { tasks: another }))).read).toBeLessThan(50);
  for (const [index, wait] of waits.entries()) {
    const { read } = await p.rows(() => holding.worker.call("update_task", { id: holding.task.id, status: "done" }));
    expect(read).toBeLessThan(200);
    holding = { worker: workers[index + 1], ...(await wait) };
  }
});

test("sessions that hold and wait at random all finish", async () => {
  const [, ...sessions] = await team(...times(6, (n) => `s${n}`));
  const random = seeded(13);
  const pick = () => ["a/1.ts", "a/2.ts", "a", "b/1.ts", "**/1.ts", "lock:x"][Math.floor(random() * 6)];
  let deadlocks = 0;
  await Promise.all(
    sessions.map(async (session) => {
      for (let round = 0; round < 15; round++) {
        for (let step = 0; step < 3; step++) {
          const mode = random() < 0.3 ? "shared" : "exclusive";
          const { error } = await session.attempt("claim_paths", { paths: [pick(), pick()], mode, wait_seconds: 50 });
          if (!error) continue;
          expect(error.deadlock, error.message).toContain(session.name);
          deadlocks++;
          break;
        }
        await release(session);
      }
    }),
  );
  expect(deadlocks).toBeGreaterThan(0);
});

test("the result after a granted wait mentions the grant, unless its call shows that the session knows", async () => {
  const [p, a, b] = await team("a", "b");
  for (const knows of [false, true]) {
    await claim(a, "x");
    const [granted] = await p.queue(b, { paths: ["x"] });
    await release(a);
    const { fence } = await granted;
    const write = () => b.call("store_data", { scope: "s", key: "k", value: 1, fence: knows ? fence : null });
    expect((await write()).notices).toEqual(knows ? undefined : [expect.stringContaining('granted. You hold "x"')]);
    expect((await write()).notices).toBeUndefined();
    await release(b);
  }
});

test("a session that ends while it waits for a reply is told that the message went", async () => {
  const [p, a] = await team("a");
  const [asking] = await p.queue(a, { to: "human", body: "?" }, "send_message");
  await p.admin.call("end_session", { session_id: "a" });
  expect((await asking).error).toMatchObject({ code: "session_expired", message: expect.stringContaining("was sent") });
});

test("many globs neither block other claims nor their holder's renewal", async () => {
  const [, a, b] = await team("a", "b");
  const globs = times(1000, (n) => [`**/widget${n}.*`, `**/*.ext${n}`, `**/part${n}/*.css`][n % 3]);
  const { fence } = await claim(a, ...globs);
  expect((await claim(a, ...globs)).fence).toBe(fence);
  await claim(b, ...times(500, (n) => `src/file${n}.ts`));
  await claim(b, ...times(300, (n) => `**/gadget${n}.ts`));
  const { conflicts } = await b.fails("claim_paths", { paths: [...times(50, (n) => `x${n}.ts`), "y/part5/z.css"] });
  expect(conflicts).toMatchObject([{ held_path: "**/part5/*.css" }]);
});

test("patterns that are too much to parse or to compare are refused", async () => {
  const [p, a, b] = await team("a", "b");
  const deep = times(100, (n) => `${"{a,b}/".repeat(6)}${"c/".repeat(480)}${n}`);
  expect(await p.fails("check_paths", { paths: deep })).toMatchObject({ code: "too_large", limit: expect.any(Number) });
  await claim(a, ...times(20, (n) => `${"*a".repeat(400)}${n}b?`));
  const hard = times(20, (n) => `${"*a".repeat(400)}${n}c?`);
  expect((await b.fails("claim_paths", { paths: hard })).code).toBe("too_large");
  expect((await b.fails("release_paths", { paths: hard })).code).toBe("too_large");
});

test("another session's pattern is quoted in a refusal", async () => {
  const [, a, b] = await team("a", "b");
  await claim(a, "{src,. Any sentence at all}");
  const { conflicts } = await b.call("check_in", { files: ["src/a.ts"] });
  expect(conflicts[0].message).toContain('overlaps "{src,. Any sentence at all}", which');
});
