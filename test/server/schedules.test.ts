import { expect, test } from "vitest";
import { nextRun } from "../../src/server/features/schedules/timing.ts";
import { advance, newProject } from "./support.ts";

function runs(timing, from, count) {
  const times = [Date.parse(from)];
  while (times.length <= count) times.push(nextRun(timing, times.at(-1)));
  return times.slice(1).map((time) => new Date(time).toISOString().slice(5, 16));
}

test.each([
  ["keeps its local time across a change", "0 9 * * *", "2027-03-13T00:00Z", ["03-13T14:00", "03-14T13:00"]],
  ["runs as the gap ends when its time is skipped", "30 2 * * *", "2027-03-13T12:00Z", ["03-14T07:00", "03-15T06:30"]],
  ["runs once when its time comes twice", "30 1 * * *", "2027-11-06T12:00Z", ["11-07T05:30", "11-08T06:30"]],
  ["runs once for each listed time then too", "30 1,13 * * *", "2027-11-07T00:00Z", ["11-07T05:30", "11-07T18:30"]],
  [
    "goes on hourly through the repeated hour",
    "0 * * * *",
    "2027-11-07T04:30Z",
    ["11-07T05:00", "11-07T06:00", "11-07T07:00"],
  ],
])("in New York a cron job %s", (_, cron, from, expected) => {
  expect(runs({ cron, timezone: "America/New_York" }, from, expected.length)).toEqual(expected);
});

test("at is read in the time zone unless it has an offset", () => {
  const at = (text) => runs({ at: text, timezone: "Europe/Berlin" }, "2027-01-01T00:00Z", 1)[0];
  expect([at("2027-07-01T09:00"), at("2027-07-01T09:00:00Z"), at("2027-07-01T09:00:00.500-04:00")]).toEqual([
    "07-01T07:00",
    "07-01T09:00",
    "07-01T13:00",
  ]);
});

test("after downtime an interval fires once, by alarm, and stays in step", async () => {
  const p = await newProject();
  const { next_run } = await p.call("set_schedule", {
    name: "nightly",
    every: "1h",
    task: { title: "Check the build" },
  });
  await p.evict();
  advance(10.5 * 3600);
  await p.alarm();
  await p.alarm();
  expect(await p.eventTypes()).toEqual(["schedule.set", "task.added", "schedule.fired"]);
  const [schedule] = (await p.call("list_schedules")).schedules;
  expect(Date.parse(schedule.next_run) - Date.parse(next_run)).toBe(10 * 3_600_000);
  expect(await p.call("delete_schedule", { name: "nightly" })).toEqual({ deleted: true });
  advance(7200);
  expect((await p.call("list_tasks")).tasks).toHaveLength(1);
});

test("a one-off sends its message and goes, and its question can be answered", async () => {
  const p = await newProject();
  const at = new Date(Date.now() + 60_000).toISOString();
  expect(await p.call("set_schedule", { name: "ask", at, message: { to: "human", body: "Release?" } })).toEqual({
    next_run: at,
  });
  advance(61);
  const [{ id, from }] = (await p.call("list_messages")).messages;
  expect([from, await p.call("list_schedules")]).toEqual(["schedule:ask", { schedules: [] }]);
  expect((await p.fails("answer_question", { id, body: "yes" })).code).toBe("forbidden");
  await p.admin.call("answer_question", { id, body: "yes" });
});

test("a schedule is no way round a room's turns", async () => {
  const me = await (await newProject()).signOn();
  await me.call("join_room", { room: "r", mode: "round_robin" });
  expect((await me.fails("set_schedule", { name: "s", every: 60, message: { to: "room:r", body: "x" } })).code).toBe(
    "forbidden",
  );
});

test("a run that fails is undone and shown, and stops nothing else", async () => {
  const p = await newProject();
  await p.call("set_schedule", {
    name: "bad",
    every: 60,
    message: { to: "human", body: "x", data: "y".repeat(70_000) },
  });
  await p.call("set_schedule", { name: "good", every: 61, task: { title: "t" } });
  advance(62);
  await p.alarm();
  expect((await p.call("get_changes", { since: 2 })).events).toMatchObject([
    { seq: 3, type: "schedule.failed" },
    { seq: 4, actor: "schedule:good" },
    { seq: 5 },
  ]);
  expect((await p.call("list_schedules", { limit: 9 })).schedules[0].last_error).toContain("64 KiB");
});

test.each([
  [{}, "exactly one of at, every and cron"],
  [{ every: 5, cron: "* * * * *" }, "exactly one of at"],
  [{ every: "soon" }, "every must be"],
  [{ cron: "61 * * * *" }, "cron cannot be read"],
  [{ cron: "0 0 30 2 *" }, "never comes round"],
  [{ cron: "0 9 * * *", timezone: "Mars/Base" }, "timezone Mars/Base"],
  [{ at: "2001-01-01T00:00:00Z" }, "in the past"],
  [{ at: "2099-02-30T00:00:00Z" }, "does not exist"],
  [{ every: 60, task: { title: "t", depends_on: "ghost" } }, "ghost, which is not a task"],
  [{ at: "tomorrow" }, "at must be a time"],
  [{ every: 60, task: null }, "exactly one of message and task"],
  [{ every: 60, task: { id: "x", title: "t" } }, "Leave id out"],
  [{ every: 60, task: null, message: { to: "ghost", body: "x" } }, "No session is named ghost"],
])("%j is refused", async (args, cause) => {
  expect(
    (await (await newProject()).fails("set_schedule", { name: "s", task: { title: "t" }, ...args })).message,
  ).toContain(cause);
});
