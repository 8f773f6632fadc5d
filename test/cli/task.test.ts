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
