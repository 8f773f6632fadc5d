import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { coord, ROOT, startServer, tempFolder } from "../support/server.ts";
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

test("task list and task show print what tasks does", async () => {
  await server.project("task-list").call("add_tasks", { tasks: [{ title: "First", description: "All of it" }] });
  expect((await task("task-list", "list")).stdout).toMatch(/^t1 +ready .*First/m);
  expect((await task("task-list", "list", "--status", "done")).stdout).toBe("No tasks.\n");
  expect((await task("task-list", "show", "t1")).stdout).toContain("All of it");
  expect(await coord(["help", "task"])).toMatchObject({ code: 0, stdout: expect.stringContaining("show <id>") });
});

test("a refusal advises a command rather than a tool, except in coord call", async () => {
  const api = server.project("advice");
  const env = { COORD_URL: server.url, COORD_TOKEN: server.token, COORD_PROJECT: "advice" };
  const tasks = [{ title: "Held" }, { title: "Waiting", depends_on: "t1" }, { title: "Over" }];
  await api.call("add_tasks", { tasks });
  await api.call("update_task", { id: "t3", status: "done" });
  const worker = await api.signOn("worker");
  await worker.call("claim_task", { id: "t1" });
  const { id } = await server.project("advice", ROOT).call("send_message", { to: "worker", body: "Hello" });
  for (const [line, advice] of Object.entries({
    "task done nope": "There is no task nope. coord tasks shows the ids.",
    "task done t1": "held by worker. Ask them with coord send worker, or",
    "task done t2": "cannot start before t1. Finish what it waits for first.",
    "task cancel t3": "To redo it, first run coord task retry.",
    "task add Again --id t1": "Choose another --id",
    "task add Later --depends-on nope": "Add that first",
    [`answer ${id} yes`]: "coord send --reply-to",
    "send room:nope hello": "coord call join_room makes one.",
    "token list": "This command needs the admin role",
    [`task add Noticed --handle ${worker.handle}`]: "See: coord inbox",
    'call list_tasks {"id":"nope"}': "list_tasks shows the ids.",
  }))
    expect((await coord(line.split(" "), { env })).stderr, line).toContain(advice);
});

test("task retry passes a reason, and retries every failed task", async () => {
  const api = server.project("task-retry");
  const retry = (...args) => task("task-retry", "retry", ...args);
  await api.call("add_tasks", { tasks: ["One", "Two", "Three", "Four"].map((title) => ({ title })) });
  for (const [id, status] of Object.entries({ t1: "failed", t2: "review", t3: "failed", t4: "cancelled" }))
    await api.call("update_task", { id, status });
  for (const args of [[], ["t1", "--failed"]])
    expect(await retry(...args)).toMatchObject({ code: 1, stderr: expect.stringContaining("either") });
  expect((await retry("--failed", "--note", "CI is back")).stdout).toBe("Task t1 is ready.\nTask t3 is ready.\n");
  expect((await retry("--failed")).stdout).toBe("No task has failed.\n");
  await api.call("update_task", { id: "t3", status: "failed" });
  expect(JSON.parse((await retry("--failed", "--json")).stdout)).toMatchObject({
    tasks: [{ id: "t3", status: "ready" }],
  });
  await retry("t2", "--note", "Keep the old name");
  const notes = async (id) => (await api.call("list_tasks", { id })).tasks[0].notes.map(({ note }) => note);
  expect([await notes("t1"), await notes("t2")]).toEqual([["CI is back"], ["Keep the old name"]]);
});

test("a person sees a task's change and the queue, and accepts the work in their own name", async () => {
  const home = tempFolder();
  const own = await startServer({ data: join(home, "data/session-coordinator") });
  onTestFinished(() => own.stop());
  const env = { HOME: home, XDG_DATA_HOME: join(home, "data"), COORD_PROJECT: "shop" };
  writeFileSync(join(home, "data/session-coordinator/admin-token"), ROOT);
  const cli = (...args) => coord(args, { env, cwd: home });
  const api = own.project("shop");
  await api.call("add_tasks", { tasks: [{ title: "Round the tax" }] });
  const worker = await api.signOn("worker", { machine: "box" });
  await worker.call("claim_task");
  const head = "2".repeat(40);
  const files = [{ path: "tax\n.ts", status: "modified", added: 3, removed: 1 }];
  const flags = [{ kind: "tests_removed", path: "tax.test.ts" }];
  const change = { base: "1".repeat(40), head, branch: "coord/t1", shared: false, files, flags };
  await worker.call("record_change", { id: "t1", change: { ...change, check: { passed: true, seconds: 12 } } });
  expect((await cli("status")).stdout).not.toContain("Landing");
  await worker.call("queue_landing", { branch: "main", clone: "c", label: "t1", head, step: "checking" });
  expect((await cli("status")).stdout).toMatch(/Landing on main:\n.*\n1 +t1 +worker +box +checking +\d+ s/);
  expect(JSON.parse((await cli("status", "--json")).stdout).landings).toMatchObject([{ label: "t1", head }]);
  expect((await cli("tasks", "t1")).stdout).toMatch(
    /Change: 1 file on coord\/t1.*\n {2}modified \+3 -1 {2}"tax\\n.ts"\nFlag: tests_removed: tax.test.ts\nCheck: passed in 12 s/,
  );

  expect(await cli("task", "done", "t1")).toMatchObject({ code: 1, stderr: expect.stringContaining("held by worker") });
  await worker.call("update_task", { id: "t1", status: "review" });
  expect(await cli("task", "done", "t1")).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(/not landed.*coord land t1/),
  });
  expect((await cli("tasks", "t1")).stdout).toContain("Approved by root");
});
