import { expect, test } from "vitest";
import { http, newProject, ROOT, times } from "./support.ts";

const add = (p, ...titles) => p.call("add_tasks", { tasks: titles.map((title) => ({ title })) });

/** The task that a new one with this title would repeat. */
async function repeated(p, title) {
  const { ids, similar } = await add(p, title);
  await p.call("delete_task", { id: ids[0] });
  return similar?.[0].to;
}

test.each([
  ["Fix the login redirect", "fix LOGIN-redirect!"],
  ["Add dark mode to the dashboard", "Dashboard: add dark mode"],
  ["Cache the user queries", "Cached users' query"],
  ["Add statuses", "Added a status"],
  ["Fix login page", "Fix loign page"],
  ["Implement password reset", "Implement pasword reset"],
  ["Fix caching headers", "Fix cachnig headers"],
  ["Update the settings page", "Update the settigns page"],
  ["Fix login timeout", "Fix login timeout bug"],
  ["修复登录页面的错误", "修复登录页面错误"],
  ["优化数据库查询性能", "优化数据库查询"],
  ["Migrate table 1", "migrate table #1"],
  ["🎉", "🎉"],
])("%s and %s repeat each other", async (a, b) => {
  const p = await newProject();
  await add(p, a);
  expect(await add(p, b)).toEqual({ ids: ["t2"], similar: [{ id: "t2", to: "t1" }] });
  await p.call("delete_task", { id: "t1" });
  expect(await repeated(p, a)).toBe("t2");
});

test("a series and opposites are not repeats", async () => {
  const titles = [
    ...["Migrate table", "Migrate table 1", "Migrate table 2", "Migrate table 11", "迁移数据表一", "迁移数据表二"],
    ...["Write part A", "Write part B", "Write part", "Ship API v1", "Ship API v2", "🎉", "🚀"],
    ...["Lint user.ts", "Lint users.ts", "Add GET /user", "Add GET /users", "Add PUT /users"],
    ...["Enable the cache", "Disable the cache", "Retry jobs", "Don't retry jobs", "启用缓存", "禁用缓存"],
    ...["Copy staging to production", "Copy production to staging", "Add billing", "Add billing tests"],
  ];
  expect((await add(await newProject(), ...titles)).similar).toBeUndefined();
});

test("within a call, a task repeats the closest earlier one, and of those the oldest", async () => {
  const { similar } = await add(await newProject(), "Fix login bug", "Fix login", "fix login", "Login: fix");
  expect(similar.map(({ id, to }) => `${id} ${to}`)).toEqual(["t2 t1", "t3 t2", "t4 t2"]);
});

test("only open tasks count, under their present title", async () => {
  const p = await newProject();
  await add(p, "Fix login");
  for (const status of ["done", "failed", "cancelled", "blocked", "review"]) {
    await p.call("update_task", { id: "t1", status });
    expect(await repeated(p, "fix login"), status).toBe(["blocked", "review"].includes(status) ? "t1" : undefined);
    await p.call("update_task", { id: "t1", status: "ready" });
    expect(await repeated(p, "fix login")).toBe("t1");
  }
  await p.call("update_task", { id: "t1", title: "Write docs" });
  expect([await repeated(p, "fix login"), await repeated(p, "write docs")]).toEqual([undefined, "t1"]);
  await p.call("delete_task", { id: "t1" });
  expect(await p.sql("SELECT * FROM title_keys")).toEqual([]);
});

test("it is right after a rollback, an eviction, an import, and an upgrade from before the keys", async () => {
  const p = await newProject();
  await add(p, "Fix login", "Ship it today");
  await p.call("update_task", { id: "t2", status: "done" });
  const check = async () => {
    for (const [title, to] of [["fix login", "t1"], ["Write docs"], ["Ship it today"]])
      expect(await repeated(p, title)).toBe(to);
  };
  const steps = [
    { op: "add_tasks", args: { tasks: { title: "Write docs" } } },
    { op: "update_task", args: { id: "t1", status: "done" } },
    { op: "update_task", args: { id: "missing" } },
  ];
  expect((await p.fails("transact", { steps })).step).toBe(2);
  await check();
  await p.evict();
  await check();
  const file = (await http(ROOT, "GET", `/admin/export/${p.project}`)).text;
  await add(p, "Write docs");
  expect((await http(ROOT, "POST", `/admin/import/${p.project}?replace=true`, file)).status).toBe(200);
  await check();
  await p.sql("DELETE FROM title_keys");
  await p.evict();
  await check();
});

test("among many titles that share most words, it finds the one and reads few rows", async () => {
  const p = await newProject();
  const word = (n) => [...String(1000 + n)].map((digit) => "bcdfghjklm"[digit]).join("o");
  await add(p, ...times(1000, (n) => `Refactor the billing ${word(n)} handler`));
  const { read } = await p.rows(async () => {
    expect((await add(p, `refactor billing handlers: ${word(700)}`)).similar).toEqual([{ id: "t1001", to: "t701" }]);
  });
  expect(read).toBeLessThan(200);
});
