import { expect, test } from "vitest";
import { status } from "../../src/server/features/tasks/store.ts";
import { TRANSITIONS } from "../../src/server/features/tasks/transitions.ts";
import { newProject, times } from "./support.ts";

const ASKED = ["waiting", "ready", "in_progress", "blocked", "review", "done", "failed", "cancelled"];

// Written out by hand from the released behaviour: what asking for each of ASKED gives. "!" marks an error's code.
const RELEASED = {
  waiting: "waiting waiting !blocked blocked !blocked !blocked failed cancelled",
  ready: "ready ready in_progress blocked review done failed cancelled",
  in_progress: "ready ready in_progress blocked review done failed cancelled",
  blocked: "ready ready in_progress blocked review done failed cancelled",
  "blocked, with no holder": "ready ready !blocked blocked review done failed cancelled",
  review: "ready ready !conflict blocked review done failed cancelled",
  done: "ready ready !conflict !conflict !conflict done !conflict !conflict",
  failed: "ready ready !conflict !conflict !conflict !conflict failed cancelled",
  cancelled: "ready ready !conflict !conflict !conflict !conflict !conflict cancelled",
};

/** Tasks in one state, which all depend on `base`. That is done, unless they are to be waiting. */
async function tasksIn(state, ids = ["x"]) {
  const p = await newProject();
  const me = await p.signOn("me");
  const tasks = ids.map((id) => ({ id, title: id, depends_on: "base", paths: id }));
  await me.call("add_tasks", { tasks: [{ id: "base", title: "base" }, ...tasks] });
  if (state !== "waiting") await me.call("update_task", { id: "base", status: "done" });
  const [from] = state.split(",");
  for (const id of ids) {
    if (state === "in_progress" || state === "blocked") await me.call("claim_task", { id });
    await me.call("update_task", { id, status: from });
  }
  const task = async (id = "x") => (await p.call("list_tasks", { id })).tasks[0];
  expect((await task(ids[0])).status).toBe(from);
  return { p, me, from, task };
}

const tableSays = (from, on, open) => {
  const to = TRANSITIONS.find((row) => row.on === on && row.from.includes(from))?.to ?? from;
  return to === "open" ? open : to;
};

test.each(Object.keys(RELEASED))("asking a task that is %s for each status", async (state) => {
  const { p, me, from, task } = await tasksIn(state, ASKED);
  const outcomes = [];
  for (const asked of ASKED) {
    const { error } = await me.attempt("update_task", { id: asked, status: asked });
    const { status, holder } = await task(asked);
    outcomes.push(error ? `!${error.code}` : status);
    expect(status).toBe(error ? from : tableSays(from, asked, from === "waiting" ? "waiting" : "ready"));
    const held = status === "in_progress" || (status === "blocked" && ["in_progress", "blocked"].includes(state));
    expect(holder).toBe(held ? "me" : undefined);
    expect(await p.sql("SELECT 1 FROM claims WHERE path = ?", asked)).toHaveLength(held ? 1 : 0);
  }
  expect(outcomes.join(" ")).toBe(RELEASED[state]);
  const { counts, tasks } = await p.call("list_tasks");
  for (const name of ASKED) expect(counts[name]).toBe(tasks.filter(({ status }) => status === name).length);
});

test.each(status.options)("a dependency changes under a task that is %s", async (from) => {
  const { me, task } = await tasksIn(from);
  await me.call("update_task", { id: "base", status: from === "waiting" ? "done" : "ready" });
  const expected = { waiting: "ready", ready: "waiting" }[from] ?? from;
  expect((await task()).status).toBe(expected);
  expect(tableSays(from, from === "waiting" ? "dependencies_met" : "dependency_unmet", undefined)).toBe(expected);
});

test.each(status.options)("a session ends beside a task that is %s", async (from) => {
  const { p, me, task } = await tasksIn(from);
  await me.call("sign_off");
  const expected = from === "in_progress" ? "ready" : from;
  expect(await task()).toMatchObject({ status: expected });
  expect(await task()).not.toHaveProperty("holder");
  expect(tableSays(from, "holder_lost", "ready")).toBe(expected);
  expect(await p.sql("SELECT * FROM claims")).toEqual([]);
});

test("the third lost holder fails a task in progress, but a blocked task stays blocked", async () => {
  const { p, task } = await tasksIn("ready", ["x", "y"]);
  for (const last of times(3, (n) => n === 2)) {
    const worker = await p.signOn();
    for (const id of ["x", "y"]) await worker.call("claim_task", { id });
    if (last) await worker.call("update_task", { id: "y", status: "blocked" });
    await worker.call("sign_off");
  }
  expect([(await task("x")).status, (await task("y")).status]).toEqual(["failed", "blocked"]);
});
