import { createHash } from "node:crypto";
import { expect, onTestFinished, test, vi } from "vitest";
import { Checksum } from "../../src/protocol/export-format.ts";
import { Project } from "../../src/server/project/project.ts";
import { advance, client, http, issue, newProject, ROOT, times } from "./support.ts";

const eventually = (read) => expect.poll(read, { timeout: 15_000, interval: 20 });
const exportOf = async (p) => (await http(ROOT, "GET", `/admin/export/${p.project}`)).text;
const importInto = async (p, file, token = ROOT) =>
  expect((await http(token, "POST", `/admin/import/${p.project}?replace=true`, file)).status).toBe(200);
const taskIn = async (caller, id = "ui") => (await caller.call("list_tasks", { id })).tasks[0];
const stuck = (text) => ({ status: "waiting", stuck: expect.stringContaining(text) });
const quiet = (...projects) =>
  eventually(async () => {
    const due = "SELECT 1 FROM awaited WHERE due NOT NULL UNION SELECT 1 FROM watchers WHERE due NOT NULL";
    return (await Promise.all(projects.map((p) => p.sql(due)))).flat();
  }).toEqual([]);

/** `web` has a task "ui" that waits for "schema" in `api`. The projects' own tokens each read only their own. */
async function pair({ exists = true, token = {} } = {}) {
  const [web, api] = [await newProject(), await newProject()];
  const issued = await issue("member", [web.project, api.project], token);
  const both = client(web.project, issued.token);
  const waits_for = [{ project: api.project, id: "schema" }];
  const addSchema = () => api.call("add_tasks", { tasks: [{ id: "schema", title: "Secret plans" }] });
  if (exists) await addSchema();
  await both.call("add_tasks", { tasks: [{ id: "ui", title: "Build the form", waits_for }] });
  await quiet(web);
  return {
    ...{ web, api, both, waits_for, addSchema, tokenId: issued.id },
    set: (status) => api.call("update_task", { id: "schema", status }),
    becomes: (shape) => eventually(() => taskIn(web.admin)).toMatchObject(shape),
  };
}

test("a task cannot start until the other project's is done, which wakes a waiting claim", async () => {
  const { web, api, both, waits_for, set } = await pair();
  const waiting_on = [`${api.project}#schema`];
  expect(await taskIn(both)).toMatchObject({ status: "waiting", waits_for, waiting_on });
  const worker = await both.signOn();
  expect(await worker.fails("claim_task", { id: "ui" })).toMatchObject({ code: "blocked", waiting_on });
  expect(await worker.fails("update_task", { id: "ui", status: "done" })).toMatchObject({ code: "blocked" });
  expect((await worker.call("update_task", { id: "ui", status: "ready" })).task.status).toBe("waiting");
  const claim = worker.call("claim_task", { wait_seconds: 30 });
  await web.waiters(1);
  await api.evict();
  await set("done");
  expect((await claim).task).toMatchObject({ id: "ui", waits_for });
  await quiet(web, api);
  expect([await web.sql("SELECT * FROM awaited"), await api.sql("SELECT * FROM watchers")]).toEqual([[], []]);
});

test("while nothing happens no alarm is due, and an evicted project still hears", async () => {
  const { web, api, set, becomes } = await pair();
  for (const p of [web, api]) {
    await p.evict();
    await p.alarm();
    // What is left is the pruning of old events.
    expect(await p.inside((_, { storage }) => storage.getAlarm())).toBeGreaterThan(Date.now() + 86_400_000);
    await p.evict();
  }
  await set("done");
  await becomes({ status: "ready" });
});

test.each(["awaitedChanged", "watchTasks"])("after a failed %s and an eviction, the alarm goes on", async (method) => {
  const { web, api, set, becomes } = await pair();
  const broken = vi.spyOn(Project.prototype, method).mockImplementation(() => {
    throw new Error("The object was reset.");
  });
  onTestFinished(() => broken.mockRestore());
  await set("done");
  await eventually(() => broken.mock.calls.length).toBeGreaterThan(1);
  await Promise.all([web.evict(), api.evict()]);
  broken.mockRestore();
  await becomes({ status: "ready" });
});

test("dependencies and waits must all be met, in either order, and a met wait stays met", async () => {
  const { web, both, waits_for, set, becomes } = await pair();
  const tasks = ["a", "b"].flatMap((id) => [
    { id, title: id },
    { id: `after-${id}`, title: id, depends_on: [id], waits_for },
  ]);
  await both.call("transact", { steps: [{ op: "add_tasks", args: { tasks } }] });
  expect((await web.call("update_task", { id: "a", status: "done" })).unblocked).toEqual([]);
  await set("done");
  await becomes({ status: "ready" });
  await eventually(() => taskIn(both, "after-a")).toMatchObject({ status: "ready" });
  await set("ready");
  expect((await taskIn(both, "after-b")).waiting_on).toEqual(["b"]);
  expect((await web.call("update_task", { id: "b", status: "done" })).unblocked).toEqual(["after-b"]);
  expect((await both.call("update_task", { id: "ui", waits_for })).task.status).toBe("ready");
});

test("a wait can be added to a task and removed, and is met at once by a task that is done", async () => {
  const { web, api, both, waits_for, set, becomes } = await pair();
  expect((await web.call("update_task", { id: "ui", waits_for: [] })).task.status).toBe("ready");
  await eventually(() => api.sql("SELECT * FROM watchers")).toEqual([]);
  await set("done");
  await both.call("update_task", { id: "ui", waits_for: [{ ...waits_for[0], project: api.project.toUpperCase() }] });
  await becomes({ status: "ready", waits_for });
});

test("it says why when the other task fails, is cancelled or is deleted, and goes on waiting", async () => {
  const { api, both, set, addSchema, becomes } = await pair();
  await set("failed");
  await becomes(stuck("which failed"));
  await set("cancelled");
  await becomes(stuck("which was cancelled"));
  expect((await both.call("read_task_graph")).tasks[0].elsewhere.stuck).toContain("cancelled");
  await set("ready");
  await eventually(async () => (await taskIn(both)).stuck).toBeUndefined();
  await api.call("delete_task", { id: "schema" });
  await becomes(stuck("which was deleted"));
  await addSchema();
  await set("done");
  await becomes({ status: "ready" });
});

test("naming a project does not create it, and its coming and going are noticed", async () => {
  const { api, addSchema, set, becomes } = await pair({ exists: false });
  await becomes(stuck("whose project does not exist"));
  expect(await api.dump()).toEqual({});
  expect((await http(ROOT, "GET", "/admin/projects")).text).not.toContain(api.project);
  await api.call("add_tasks", { tasks: [{ title: "Another" }] });
  await becomes(stuck("which does not exist"));
  await http(ROOT, "DELETE", `/admin/projects/${api.project}`);
  await becomes(stuck("whose project was deleted"));
  expect(await api.dump()).toEqual({});
  await addSchema();
  await set("done");
  await becomes({ status: "ready" });
});

test.each(["was revoked", "has expired"])("nothing is learnt after the token %s", async (cause) => {
  const { web, api, waits_for, tokenId, set, becomes } = await pair({ token: { expires_in_seconds: 600 } });
  await web.admin.call("add_tasks", { tasks: [{ id: "other", title: "Other", waits_for }] });
  if (cause === "was revoked") await http(ROOT, "DELETE", `/admin/tokens/${tokenId}`);
  else advance(601);
  await set("done");
  await eventually(() => taskIn(web, "other")).toMatchObject({ status: "ready" });
  await quiet(web, api);
  expect(await taskIn(web)).toMatchObject(stuck(`the token that set the wait ${cause}`));
  await web.admin.call("update_task", { id: "ui", waits_for });
  await becomes({ status: "ready" });
});

test("a project that the token cannot read is refused alike, whether or not it exists", async () => {
  const { web, api } = await pair();
  const refusals = [];
  for (const project of [api.project, "acme/nowhere"]) {
    const task = { title: "Peek", waits_for: [{ project, id: "schema" }] };
    refusals.push(await web.fails("add_tasks", { tasks: [task] }));
    refusals.push(await web.fails("update_task", { id: "ui", waits_for: task.waits_for }));
    refusals.push(await web.fails("set_schedule", { name: "peek", every: "1h", task }));
  }
  expect(refusals).toEqual(times(6, () => ({ ...refusals[0], code: "forbidden" })));
  const own = await web.fails("update_task", { id: "ui", waits_for: [{ project: web.project, id: "ui" }] });
  expect(own).toMatchObject({ code: "invalid_argument", message: expect.stringContaining("depends_on") });
});

test("the other readers of each project learn nothing of the other", async () => {
  const { web, api, both, waits_for, set, becomes } = await pair();
  await both.call("set_schedule", { name: "later", every: "1h", task: { title: "Again", waits_for } });
  await set("cancelled");
  await becomes(stuck("cancelled"));
  const seenIn = async (p) =>
    JSON.stringify([
      (await p.call("list_tasks")).tasks,
      await p.call("read_task_graph"),
      await p.call("get_changes", { since: 0 }),
      await p.call("list_schedules"),
      (await p.call("search", { query: "schema" })).hits,
    ]);
  expect(await taskIn(web)).toMatchObject({ waiting_on: ["a task in another project"] });
  expect(await seenIn(web)).not.toMatch(new RegExp(`${api.project}|schema|cancelled|Secret`));
  expect(await exportOf(web)).not.toMatch(/"cancelled"|Secret/);
  expect((await seenIn(api)) + (await exportOf(api))).not.toContain(web.project);
});

test("a schedule's task waits under the schedule's token", async () => {
  const { web, both, waits_for, set } = await pair();
  await both.call("set_schedule", { name: "later", every: "1h", task: { title: "Again", waits_for } });
  advance(3601);
  await web.alarm();
  expect(await taskIn(both, "t2")).toMatchObject({ status: "waiting", waits_for });
  await set("done");
  await eventually(() => taskIn(both, "t2")).toMatchObject({ status: "ready" });
});

test("a wait survives the replacement of either project", async () => {
  const { web, api, addSchema, set, becomes } = await pair({ exists: false });
  await api.call("add_tasks", { tasks: [{ title: "Another" }] });
  const without = await exportOf(api);
  await addSchema();
  await eventually(async () => (await taskIn(web.admin)).stuck).toBeUndefined();
  const open = await exportOf(api);
  await importInto(api, without);
  await becomes(stuck("an import replaced its project"));
  await importInto(api, open);
  await importInto(web, await exportOf(web));
  await quiet(web);
  await set("done");
  await becomes({ status: "ready" });
});

/** The file with its rows changed, and a checksum to match. */
function edited(file, change) {
  const checksum = new Checksum(createHash("sha256"));
  const lines = change(file).trim().split("\n").slice(0, -1);
  return `${lines.map((line) => checksum.add(JSON.parse(line))).join("")}${JSON.stringify(checksum.trailer())}\n`;
}

test("from another server, the waiting project may be imported first", async () => {
  const { web, api, tokenId } = await pair();
  const [newWeb, newApi] = [await newProject(), await newProject()];
  const moved = (text) => text.replaceAll(tokenId, "0123456789ab").replaceAll(api.project, newApi.project);
  await importInto(newWeb, edited(await exportOf(web), moved));
  await eventually(() => taskIn(newWeb.admin)).toMatchObject(stuck("does not exist"));
  await importInto(newApi, await exportOf(api));
  await newApi.call("update_task", { id: "schema", status: "done" });
  await eventually(() => taskIn(newWeb)).toMatchObject({ status: "ready" });
});

test("an import reaches no project that its admin cannot read, whatever token the file names", async () => {
  const { web, both, waits_for, set, becomes } = await pair();
  await both.call("set_schedule", { name: "later", every: "1h", task: { title: "Again", waits_for } });
  const file = await exportOf(web);
  const copy = await newProject();
  await set("done");
  await becomes({ status: "ready" });
  await importInto(copy, file, (await issue("admin", [copy.project])).token);
  advance(3601);
  await copy.alarm();
  for (const id of ["ui", "t2"]) await eventually(() => taskIn(copy, id)).toMatchObject(stuck("cannot read"));
});

test("1,000 tasks can wait in one call, and the number of other projects is bounded", async () => {
  const { web, api, both } = await pair();
  const ids = times(1000, (n) => `n${n}`);
  const waiting = ids.map((id) => ({ title: id, waits_for: [{ project: api.project, id }] }));
  await both.call("add_tasks", { tasks: waiting });
  await quiet(web);
  expect(await api.sql("SELECT count(*) AS count FROM watchers")).toEqual([{ count: 1001 }]);
  const tasks = times(100, (n) => ({ title: "Far", waits_for: [{ project: `far/${n}`, id: "x" }] }));
  expect(await web.admin.fails("add_tasks", { tasks })).toMatchObject({ code: "full" });
});
