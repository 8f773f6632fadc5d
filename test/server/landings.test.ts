import { expect, test } from "vitest";
import { LIMITS } from "../../src/protocol/limits.ts";
import { advance, client, http, issue, newProject, ROOT, times } from "./support.ts";

const commit = (digit) => String(digit).repeat(40);
const entry = (label, more = {}) => ({ branch: "main", clone: "c", label, head: commit(1), step: "waiting", ...more });
const labels = async (caller, args = {}) =>
  (await caller.call("list_landings", args)).landings.map(({ label }) => label);

async function queued(p, ...names) {
  const landers = [];
  for (const name of names) {
    const lander = await p.signOn({ session_id: name, machine: "box" });
    await lander.call("queue_landing", entry(name));
    landers.push(lander);
  }
  return landers;
}

test("the queue keeps its order through changes and a restart, and one who leaves joins at the end", async () => {
  const p = await newProject();
  const [zed, amy] = await queued(p, "zed", "amy", "kim");
  const [before] = (await p.call("list_landings")).landings;
  advance(5);
  await zed.call("queue_landing", entry("zed", { step: "checking", parent: commit(2), candidate: commit(3) }));
  await p.evict();
  expect((await p.call("list_landings")).landings[0]).toEqual({
    ...entry("zed", { step: "checking", parent: commit(2), candidate: commit(3) }),
    session_id: "zed",
    machine: "box",
    queued_at: before.queued_at,
    authors: [{ id: `token:${p.tokenId}`, name: "member" }],
  });
  await zed.call("queue_landing", entry("zed"));
  expect((await p.call("list_landings")).landings[0]).toEqual(before);

  await zed.call("leave_landing_queue");
  await zed.call("queue_landing", entry("zed", { branch: "next" }));
  expect(await labels(p)).toEqual(["amy", "kim", "zed"]);
  expect(await labels(p, { branch: "next" })).toEqual(["zed"]);
  expect(await labels(amy)).toEqual(["amy"]);
  expect(await labels(zed, { branch: "main" })).toEqual(["amy", "kim"]);
});

test("each step writes its entry and one event, and a repeat writes nothing", async () => {
  const p = await newProject();
  const [, me] = await queued(p, "first", "me");
  const written = async (operation, args = {}) => (await p.rows(() => me.call(operation, args))).written;
  expect(await written("queue_landing", entry("me"))).toBe(0);
  expect(await written("queue_landing", entry("me", { step: "passed" }))).toBe(2);
  expect(await written("list_landings")).toBe(0);
  expect(await written("leave_landing_queue")).toBe(2);
  expect(await written("leave_landing_queue")).toBe(0);
  expect(await written("queue_landing", entry("me"))).toBe(2);
  expect((await p.eventTypes()).slice(-3)).toEqual(["landing.updated", "landing.left", "landing.queued"]);
});

test.each(
  Object.entries({
    "signs off": (_, me) => me.call("sign_off"),
    expires: () => advance(4000),
    "is ended": (p) => p.admin.call("end_session", { session_id: "me" }),
    "is taken over": (p) => p.signOn({ session_id: "me", takeover: true }),
  }),
)("an entry goes when its session %s, and leaving is then no error", async (_, end) => {
  const p = await newProject();
  const [me] = await queued(p, "me");
  await me.call("sign_on", { summary: "Signing on again keeps the place" });
  expect(await labels(p)).toEqual(["me"]);
  await end(p, me);
  expect(await labels(p)).toEqual([]);
  expect(await me.call("leave_landing_queue")).toEqual({});
  expect((await me.fails("queue_landing", entry("me"))).code).toMatch(/session_expired|not_signed_on/);
});

test("a lander wakes for what is ahead of it, and not for its own progress or for those behind", async () => {
  const p = await newProject();
  const [ahead, me, behind] = await queued(p, "ahead", "me", "behind");
  const { version } = await me.call("list_landings");
  const waiting = me.call("list_landings", { after: version, wait_seconds: 50 });
  await p.waiters(1);
  await me.call("queue_landing", entry("me", { step: "checking", parent: commit(2), candidate: commit(3) }));
  await behind.call("queue_landing", entry("behind", { step: "checking" }));
  await behind.call("leave_landing_queue");
  await queued(p, "last");
  await p.waiters(1);
  expect((await me.call("list_landings")).version).toBe(version);
  await ahead.call("queue_landing", entry("ahead", { step: "passed" }));
  const woken = await waiting;
  expect(woken.landings.map(({ step }) => step)).toEqual(["passed", "checking"]);
  expect(woken.version).not.toBe(version);
  expect(await me.call("list_landings", { after: version, wait_seconds: 50 })).toEqual(woken);
  expect(await me.call("list_landings", { after: woken.version, wait_seconds: 0.01 })).toEqual(woken);
});

test("of twenty waiting landers, only those behind the one that goes are woken", async () => {
  const p = await newProject();
  const landers = await queued(p, ...times(20, (n) => `l${n}`));
  const watchers = [...landers.slice(1), p];
  const versions = await Promise.all(watchers.map(async (watcher) => (await watcher.call("list_landings")).version));
  const waits = watchers.map((watcher, n) => labels(watcher, { after: versions[n], wait_seconds: 50 }));
  await p.waiters(20);
  await landers[10].call("leave_landing_queue");
  for (const seen of await Promise.all(waits.slice(9))) expect(seen).not.toContain("l10");
  await p.waiters(9);
  await landers[0].call("sign_off");
  for (const seen of await Promise.all(waits.slice(0, 9))) expect(seen[0]).toBe("l1");
});

test("an entry's authors are who queued it and its task's, as they stand now", async () => {
  const p = await newProject();
  const eve = await issue("member", [p.project], { name: "eve" });
  await p.call("add_tasks", { tasks: [{ id: "t", title: "Build" }] });
  const me = await p.signOn("me");
  await me.call("queue_landing", entry("t", { task: "t" }));
  const authors = async () => (await p.call("list_landings")).landings[0].authors;
  expect(await authors()).toEqual([{ id: `token:${p.tokenId}`, name: "member" }]);

  const waiting = p.call("list_landings", { after: (await p.call("list_landings")).version, wait_seconds: 50 });
  await p.waiters(1);
  await client(p.project, eve.token).call("update_task", { id: "t", title: "Other" });
  expect((await waiting).landings[0].authors.map(({ name }) => name)).toEqual(["member", "eve"]);
  await http(ROOT, "DELETE", `/admin/tokens/${eve.id}`);
  await expect.poll(async () => (await authors())[1]).toMatchObject({ name: "eve", revoked: true });
  await p.sql("UPDATE tasks SET author_ids = NULL");
  expect(await authors()).toBeUndefined();
  await p.call("delete_task", { id: "t" });
  expect(await authors()).toBeUndefined();
});

test("bad entries are refused, and a full queue can still be read and moved along", async () => {
  const p = await newProject();
  expect((await p.fails("queue_landing", entry("x"))).code).toBe("not_signed_on");
  expect((await p.fails("leave_landing_queue")).code).toBe("not_signed_on");
  const [me] = await queued(p, "me");
  for (const bad of [{ head: "--force" }, { candidate: "HEAD" }, { step: "landed" }, { label: "a\nb" }])
    expect((await me.fails("queue_landing", entry("me", bad))).message).toContain(Object.keys(bad)[0]);

  await p.sql(
    `INSERT INTO landings SELECT 's' || value, position + value, queued_at, author_id, branch, clone, label, head, 't', step, NULL, NULL
     FROM landings, json_each(?)`,
    JSON.stringify(times(LIMITS.landings - 1, (n) => n + 1)),
  );
  const late = await p.signOn("late");
  expect((await late.fails("queue_landing", entry("late"))).code).toBe("full");
  await me.call("queue_landing", entry("me", { step: "pushing" }));
  expect(await labels(p)).toHaveLength(LIMITS.landings);
});
