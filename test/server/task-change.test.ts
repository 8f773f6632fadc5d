import { expect, test } from "vitest";
import { model } from "./brief-support.ts";
import { advance, client, http, issue, newProject, ROOT, times } from "./support.ts";

const commit = (digit) => String(digit).repeat(40);
const file = (path) => ({ path, status: "modified", added: 3, removed: 1 });
const CHANGE = {
  base: commit(1),
  head: commit(2),
  branch: "coord/t",
  shared: false,
  files: [file("a.ts")],
  flags: [{ kind: "outside_paths", path: "a.ts" }],
  check: { passed: true, seconds: 1.5 },
};

async function held() {
  const p = await newProject();
  await p.call("add_tasks", { tasks: [{ id: "t", title: "Build", paths: ["a.ts"] }] });
  const me = await p.signOn({ session_id: "me", machine: "box" });
  const { fence } = await me.call("claim_task");
  await me.call("record_change", { id: "t", fence, change: CHANGE });
  const task = async (caller = p) => (await caller.call("list_tasks", { id: "t" })).tasks[0];
  const move = (status, caller = me, more = {}) => caller.call("update_task", { id: "t", status, ...more });
  return { p, me, fence, task, move };
}

test("a change is kept with its author, goes to the next holder, and goes with its task", async () => {
  const { p, me, task, move } = await held();
  const { added_at, history } = await task();
  expect(added_at).toBe(history[0].at);
  expect((await p.rows(() => me.call("record_change", { id: "t", change: CHANGE }))).written).toBe(0);
  expect((await p.rows(() => me.call("record_change", { id: "t", finished: true }))).written).toBe(1);
  advance(60);
  await move("ready");
  expect((await me.call("claim_task")).task).toMatchObject({
    change: CHANGE,
    change_author: { name: "member" },
    added_at,
  });
  await move("cancelled");
  await p.call("delete_task", { id: "t" });
  expect(await p.sql("SELECT * FROM task_changes")).toEqual([]);
});

test("only the holder records while a task is held, and not with a stale fence", async () => {
  const { p, me, fence, task, move } = await held();
  const args = { id: "t", change: { ...CHANGE, head: commit(3) } };
  for (const other of [p, p.admin, await p.signOn()])
    expect((await other.fails("record_change", args)).code).toBe("held");
  await move("ready");
  await me.call("claim_task");
  expect((await me.fails("record_change", { ...args, fence })).code).toBe("stale_fence");
  const many = { ...CHANGE, files: times(1001, (n) => file(`f${n}`)) };
  expect((await me.fails("record_change", { id: "t", change: many })).message).toContain("1000");
  expect((await task()).change).toEqual(CHANGE);
  await move("review");
  await p.admin.call("record_change", args);
  expect(await task()).toMatchObject({ change: args.change, change_author: { admin: true } });
});

test.each(["in_progress", "blocked"])(
  "finished work that is %s goes to review when its holder is lost",
  async (status) => {
    const { p, me, task, move } = await held();
    await move(status);
    await p.sql("UPDATE tasks SET losses = 2");
    await me.call("record_change", { id: "t", finished: true });
    await me.call("update_task", { id: "t", note: "Landing" });
    advance(4000);
    const after = await task();
    expect([after.status, after.holder]).toEqual(["review", undefined]);
    expect(after.notes.at(-1).note).toMatch(/branch "coord\/t" on machine "box".*coord run --land push.*coord land t`/);
    expect(await p.sql("SELECT losses FROM tasks")).toEqual([{ losses: 2 }]);
    expect(await p.sql("SELECT * FROM claims")).toEqual([]);
  },
);

test.each(
  Object.entries({
    "finished: false": ({ me }) => me.call("record_change", { id: "t", finished: false }),
    "a new claim": ({ me, move }) => move("ready").then(() => me.call("claim_task")),
    "another status": ({ move }) => move("blocked").then(() => move("in_progress")),
  }),
)("after %s the work no longer counts as finished", async (_, undo) => {
  const setting = await held();
  await setting.me.call("record_change", { id: "t", finished: true });
  await undo(setting);
  await setting.me.call("sign_off");
  expect((await setting.task()).status).toBe("ready");
});

test("finishing unlanded work in review approves that head, and says that it has not landed", async () => {
  const { p, me, task, move } = await held();
  await move("review");
  expect((await move("done", p)).notices).toEqual([expect.stringMatching(/has not landed.*coord land t$/)]);
  expect(await task()).toMatchObject({ status: "done", approval: { head: CHANGE.head, author: { name: "member" } } });
  await p.call("record_change", { id: "t", change: { ...CHANGE, flags: [] } });
  expect(await task()).toHaveProperty("approval");
  await p.call("record_change", { id: "t", change: { ...CHANGE, head: commit(3) } });
  expect(await task()).not.toHaveProperty("approval");

  await move("ready");
  await move("review");
  await p.call("send_message", { to: me.name, body: "Hello" });
  expect((await move("done")).notices).toEqual([
    expect.stringContaining("not landed"),
    expect.stringContaining("read_messages"),
  ]);
  await move("ready");
  expect(await task()).not.toHaveProperty("approval");
});

test("a person's approval replaces an agent's, and not the other way round", async () => {
  const { p, task, move } = await held();
  const agent = client(p.project, (await issue("member", [p.project], { name: "bot", agent: true })).token);
  await move("review");
  await move("done", agent);
  expect((await task()).approval.author).toHaveProperty("agent_of");
  await move("done", p);
  await move("done", agent);
  expect((await task()).approval.author).toEqual({ id: `token:${p.tokenId}`, name: "member" });
});

test.each(
  Object.entries({
    "was never in review": () => {},
    "has no files": ({ me, move }) =>
      move("review").then(() => me.call("record_change", { id: "t", change: { ...CHANGE, files: [] } })),
    "has landed": ({ move }) => move("review", undefined, { output: { commit: commit(4) } }),
  }),
)("work that %s is finished with no approval", async (_, prepare) => {
  const setting = await held();
  await prepare(setting);
  expect(await setting.move("done")).not.toHaveProperty("notices");
  expect(await setting.task()).not.toHaveProperty("approval");
});

test.each([
  [undefined, {}],
  [{ summary: "Built" }, { summary: "Built" }],
  ["Built", { result: "Built" }],
  [[0], { result: [0] }],
])("a commit joins the output %j of a task that is done, which keeps its author", async (output, kept) => {
  const { p, fence, task, move } = await held();
  await move("done", undefined, { output });
  const record = () => p.admin.call("record_change", { id: "t", fence, commit: commit(4) });
  await record();
  expect((await p.rows(record)).written).toBe(0);
  expect((await task()).output).toEqual({ ...kept, commit: commit(4) });
  expect((await task()).output_author.name).toBe(output ? "member" : "root");
});

test("new work on a task that landed before does not count as landed", async () => {
  const { p, me, task, move } = await held();
  await move("done", me, { output: { commit: commit(4), summary: "Built" } });
  await move("ready");
  await me.call("claim_task");
  await me.call("record_change", { id: "t", change: { ...CHANGE, head: commit(5) } });
  await move("review");
  await move("done", p);
  expect((await task()).output).toEqual({ summary: "Built" });
  expect((await task()).approval.head).toBe(commit(5));
});

test("a brief result has a short change, and an export has all of it", async () => {
  const { p, me, task, move } = await held();
  const files = times(1000, (n) => file(`src/f${n}.ts`));
  const flags = files.map(({ path }) => ({ kind: "outside_paths", path }));
  await me.call("record_change", { id: "t", change: { ...CHANGE, files, flags } });
  await move("review");
  await move("done");
  const short = await task(model(p));
  expect(short.change).toEqual({ ...CHANGE, files: files.slice(0, 3), files_total: 1000, flags: flags.slice(0, 1) });
  for (const name of ["change_author", "approval", "added_at"]) expect(short).not.toHaveProperty(name);

  const copy = await newProject();
  const { text } = await http(ROOT, "GET", `/admin/export/${p.project}`);
  expect((await http(ROOT, "POST", `/admin/import/${copy.project}`, text)).status).toBe(200);
  const { change, change_author, approval, added_at } = await task();
  expect([change.files.length, approval.head]).toEqual([1000, CHANGE.head]);
  expect(await task(copy)).toMatchObject({ change, change_author, approval, added_at });
});

test("the graph of open tasks is in order, and costs the same beside 50,000 finished ones", async () => {
  const p = await newProject();
  const states = ["review", "done", "ready", "failed", "blocked", "cancelled", "ready"];
  await p.call("add_tasks", { tasks: states.map((_, n) => ({ id: `o${n}`, title: `Task ${n}` })) });
  for (const [n, status] of states.entries()) await p.call("update_task", { id: `o${n}`, status });
  const read = (args = {}) => p.call("read_task_graph", { open: true, ...args });
  const ids = ({ tasks }) => tasks.map(({ id }) => id);
  const first = await read({ limit: 3 });
  expect([ids(first), ids(await read({ cursor: first.next_cursor }))]).toEqual([["o0", "o2", "o4"], ["o6"]]);
  expect(ids(await read({ ids: ["o1", "o2"] }))).toEqual(["o2"]);
  expect(ids(await read({ open: false }))).toHaveLength(7);

  const before = (await p.rows(read)).read;
  await p.sql(
    `WITH RECURSIVE numbers (i) AS (SELECT 100 UNION ALL SELECT i + 1 FROM numbers WHERE i < 50099)
     INSERT INTO tasks (n, id, title, status, priority, requires, losses, paths) SELECT i, 'd' || i, 'Old', 'done', 2, '[]', 0, '[]' FROM numbers`,
  );
  expect((await p.rows(read)).read).toBeLessThanOrEqual(before + 5);
});

test.each(["done", "ready"])("with head, %s is only for the work that is in review now", async (status) => {
  const { p, task, move } = await held();
  const refused = async (head, message) => {
    const before = await task();
    expect(await p.admin.fails("update_task", { id: "t", status, head, note: "Seen" })).toMatchObject({
      code: "conflict",
      message: expect.stringMatching(message),
    });
    expect(await task()).toEqual(before);
  };
  await refused(CHANGE.head, /is in_progress and not in review/);
  await move("review");
  await p.call("record_change", { id: "t", change: { ...CHANGE, head: commit(3) } });
  for (const head of [CHANGE.head, commit(0)])
    await refused(head, /has changed since you saw it.*now at 333333333333\./);
  expect((await move(status, p, { head: commit(3) })).task.status).toBe(status);
  await refused(commit(3), /not in review/);
});

test("a head of zeros stands for a task with no change", async () => {
  const p = await newProject();
  await p.call("add_tasks", { tasks: [{ id: "t", title: "Think" }] });
  await p.call("update_task", { id: "t", status: "review" });
  const done = { id: "t", status: "done" };
  expect((await p.fails("update_task", { ...done, head: commit(2) })).message).toContain("no recorded change");
  expect((await p.call("update_task", { ...done, head: commit(0) })).task.status).toBe("done");
});

test("the graph marks a task from its approval until it lands", async () => {
  const { p, move } = await held();
  const unlanded = async () => (await p.call("read_task_graph")).tasks[0].unlanded;
  await move("review");
  expect(await unlanded()).toBeUndefined();
  await move("done", p);
  expect(await unlanded()).toBe(true);
  await p.call("record_change", { id: "t", commit: commit(4) });
  expect(await unlanded()).toBeUndefined();
});
