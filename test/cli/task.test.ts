import { expect, test } from "vitest";
import { coord } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();
const task = (project, ...args) =>
  coord(["task", ...args], { env: { COORD_URL: server.url, COORD_TOKEN: server.token, COORD_PROJECT: project } });

test("task delete removes a task, or says why it cannot", async () => {
  const api = server.project("task-delete");
  await api.call("add_tasks", { tasks: [{ title: "First" }, { title: "Second", depends_on: "t1" }] });
  expect(await task("task-delete", "delete", "t1")).toMatchObject({ code: 1, stderr: expect.stringContaining("t2") });
  expect(await task("task-delete", "delete", "t2")).toMatchObject({ code: 0, stdout: "Deleted task t2.\n" });
  expect(JSON.parse((await task("task-delete", "delete", "t1", "--json")).stdout)).toEqual({ deleted: true });
  expect((await api.call("list_tasks")).tasks).toEqual([]);
});

test("task add takes every field, and names a near repeat", async () => {
  const add = (...args) => task("task-add", "add", ...args);
  expect((await add("Fix the login redirect loop")).stdout).toBe("Added task t1.\n");
  const flags = ["--id", "docs", "--description", "All of it", "--depends-on", "t1", "--priority", "high"];
  await add("Write", "docs", ...flags, "--paths", "docs/*.{md,txt},README.md");
  expect((await server.project("task-add").call("list_tasks", { id: "docs" })).tasks[0]).toMatchObject({
    title: "Write docs",
    description: "All of it",
    status: "waiting",
    priority: "high",
    paths: ["docs/*.{md,txt}", "README.md"],
  });
  expect((await add("Fix the login redirect loop.")).stdout).toContain("It nearly repeats t1.");
});

test("a person finishes, retries and cancels tasks, but leaves one in progress to its holder", async () => {
  const api = server.project("task-move");
  const said = async (...args) => Object.values(await task("task-move", ...args)).join(" ");
  await api.call("add_tasks", { tasks: [{ title: "First" }, { title: "Second", depends_on: "t1" }] });
  expect(await said("done", "t2")).toMatch(/^1 .*cannot start before t1/);
  const worker = await api.signOn("worker");
  await worker.call("claim_task", { id: "t1" });
  for (const verb of ["done", "retry", "cancel"]) expect(await said(verb, "t1")).toMatch(/^1 .*worker/);
  await worker.call("update_task", { id: "t1", status: "review" });
  expect(await said("done", "t1")).toBe("0 Task t1 is done. Now ready: t2.\n ");
  expect(await said("cancel", "t2")).toBe("0 Task t2 is cancelled.\n ");
  expect(await said("retry", "t2")).toBe("0 Task t2 is ready.\n ");
});
