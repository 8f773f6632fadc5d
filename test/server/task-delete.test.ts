import { expect, test } from "vitest";
import { http, newProject, ROOT, times } from "./support.ts";

async function withTasks(...tasks) {
  const p = await newProject();
  await p.call("add_tasks", { tasks: tasks.map((task) => ({ title: `zebra ${task.id}`, ...task })) });
  return { p, a: await p.signOn("a"), b: await p.signOn("b") };
}

test("a deleted task leaves the list, the counts, the search index, its history and finished dependents", async () => {
  const { p } = await withTasks({ id: "base" }, { id: "x", depends_on: "base" }, { id: "after", depends_on: "x" });
  for (const id of ["base", "x", "after"]) await p.call("update_task", { id, status: "done", output: id });
  expect(await p.call("delete_task", { id: "x" })).toEqual({ deleted: true });

  const { tasks, counts } = await p.call("list_tasks");
  expect([tasks.map(({ id }) => id), counts.done]).toEqual([["base", "after"], 2]);
  expect((await p.call("search", { query: "zebra" })).hits).toHaveLength(2);
  expect(await p.sql("SELECT * FROM task_history WHERE task = 2")).toEqual([]);
  expect(await p.sql("SELECT * FROM dependencies")).toEqual([]);
  expect((await p.call("get_changes", { types: "task.deleted" })).events).toMatchObject([{ data: { id: "x" } }]);
  expect((await p.fails("delete_task", { id: "x" })).code).toBe("not_found");
  expect((await p.call("update_task", { id: "after", status: "ready" })).task.status).toBe("ready");
});

test("a task in progress, or one that an open task depends on, is not deleted", async () => {
  const { p, a } = await withTasks({ id: "x" }, { id: "after", depends_on: "x" }, { id: "busy" });
  await a.call("claim_task", { id: "busy" });
  for (const caller of [a, p.admin])
    expect(await caller.fails("delete_task", { id: "busy" })).toMatchObject({ code: "conflict", session_id: "a" });
  await p.call("update_task", { id: "x", status: "done" });
  for (const status of ["ready", "blocked", "review"]) {
    await p.call("update_task", { id: "after", status });
    expect((await p.fails("delete_task", { id: "x" })).message).toContain("depend on x: after.");
  }
  await p.call("update_task", { id: "after", status: "cancelled" });
  await p.call("delete_task", { id: "x" });
});

test("deleting a blocked task frees its paths, ends its fence, tells its holder and answers its waiters", async () => {
  const { p, a, b } = await withTasks({ id: "x", paths: "src" });
  const { fence } = await a.call("claim_task");
  await a.call("update_task", { id: "x", status: "blocked" });
  const forTask = (await p.signOn()).fails("claim_task", { id: "x", wait_seconds: 50 });
  const forPaths = b.call("claim_paths", { paths: "src", wait_seconds: 50 });
  await p.waiters(2);
  await p.call("delete_task", { id: "x" });
  expect((await forTask).code).toBe("not_found");
  expect((await forPaths).fence).toBeGreaterThan(fence);
  expect((await a.call("heartbeat")).notices.join()).toContain("deleted your task x");
  expect((await a.fails("store_data", { scope: "s", key: "k", value: 1, fence })).code).toBe("stale_fence");
});

test("no automatic id or row number is given out again, even after a restore", async () => {
  const { p } = await withTasks({}, {}, { id: "t5" });
  const { next_cursor: cursor } = await p.call("list_tasks", { limit: 2 });
  for (const id of ["t5", "t2", "t1"]) await p.call("delete_task", { id });
  const { text } = await http(ROOT, "GET", `/admin/export/${p.project}`);
  await http(ROOT, "POST", `/admin/import/${p.project}?replace=true`, text);
  const { ids } = await p.call("add_tasks", { tasks: times(3, () => ({ title: "new" })) });
  expect(ids).toEqual(["t4", "t6", "t7"]);
  expect((await p.call("list_tasks", { cursor })).tasks).toHaveLength(3);
  await p.call("delete_task", { id: "t7" });
  expect((await p.call("add_tasks", { tasks: { title: "newer" } })).ids).toEqual(["t8"]);
});
