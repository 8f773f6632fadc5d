// A long replay, so `npm run test:day` runs it and `npm test` does not.
import { beforeAll, expect, test } from "vitest";
import { printTable } from "../../bench/report.ts";
import { seeded } from "../support/random.ts";
import { counts, measure, startMeter } from "./meter.ts";
import { advance, client, fetchAs, issue, newProject, times } from "./support.ts";

const WORKING_SECONDS = 8 * 3600;
/** The requests that the sessions make themselves. The clock is advanced so that they fill the working hours. */
const STEPS = 14_000;
const OBJECT_GB = 0.128;

beforeAll(startMeter);

/** One session's day, as the requests that its tool calls and its companion make. Each yield is one request. */
function* workingDay(me, random, colleagues, news) {
  const pick = (list) => list[Math.floor(random() * list.length)];
  const hook = (args) => me.call("check_in", args);
  const work = { tree: me.name, branch: me.name, base: "base", commits: [] };
  const file = (n) => `src/${me.name}/file${n}.ts`;
  const [issueNumber, scope] = [me.name, `session:${me.name}`];
  let ack = null;
  let task = null;
  // Ten calls a turn, six of them writes.
  const calls = (turn) => [
    ["get_context", {}],
    ["load_issue_state", { issue: issueNumber }],
    ["retrieve_data", { scope, key: "progress" }],
    pick([
      ["check_paths", { paths: file(turn) }],
      ["list_tasks", { status: "ready" }],
      ["search", { query: "login" }],
    ]),
    ["claim_paths", { paths: `docs/${me.name}`, reason: "working" }],
    ["store_data", { scope, key: "progress", value: turn }],
    [
      ["add_tasks", { tasks: { title: `Step ${turn} of the login work`, requires: ["web"] } }],
      ["claim_task", {}],
      ["update_task", { id: task?.id ?? "t1", status: "done" }],
    ][turn % 3],
    turn % 2
      ? ["read_messages", { ack }]
      : ["send_message", { to: pick(colleagues), body: `Finished step ${turn} of the login work` }],
    pick([
      ["complete_batch", { issue: issueNumber, batch: turn }],
      ["heartbeat", { summary: `Step ${turn}` }],
    ]),
    ["release_paths", { paths: `docs/${me.name}` }],
  ];

  // The companion asks only once its stream has shown news for this session.
  function* catchUp() {
    if (news.splice(0).some(({ data }) => data.recipients?.includes(me.name))) yield hook({ mail_after: 0, limit: 1 });
  }

  for (let turn = 0; turn < 50; turn++) {
    yield hook({ sign_on: {}, mail_after: 0, limit: 1 });
    for (const [operation, args] of calls(turn)) {
      const result = yield me.attempt(operation, args);
      ack = result.ack ?? ack;
      if (operation === "claim_task") ({ task } = result);
      yield* result.notices ? [hook({ mail_after: 0, limit: 1 })] : catchUp();
    }
    // Six edits to three files. Other tools make no request unless there is news.
    for (let edit = 0; edit < 6; edit++) {
      const [path, blob] = [file((turn + (edit % 3)) % 20), `${turn}.${edit}`];
      yield hook({ sign_on: {}, files: path, claim: true });
      const files = [{ path, base: "base", blob, hunks: [[edit, edit + 2, 3, blob]] }];
      const all = turn + edit === 0;
      const { resend } = yield me.call("report_work", { work_id: me.name, digest: "d", work, all, files });
      expect(resend).toBeUndefined();
      yield* catchUp();
    }
    yield hook({ end_turn: true });
  }
  yield me.call("sign_off");
}

/** Gives a list that fills with the stream's events. */
async function listen(project, token, types) {
  const events = [];
  const path = `/events/${project}?types=${types}`;
  const { webSocket } = await fetchAs(token, "GET", path, undefined, { upgrade: "websocket" });
  webSocket.addEventListener("message", ({ data }) => {
    const event = JSON.parse(data);
    if (event.seq) events.push(event);
  });
  webSocket.accept();
  return events;
}

/** What the dashboard's overview reads again after these events. */
function dashboardReads(events) {
  const ids = events.filter(({ type }) => type.startsWith("task.")).map(({ data }) => data.id);
  return [...(events.length ? [["get_context", {}]] : []), ...(ids.length ? [["read_task_graph", { ids }]] : [])];
}

test("a working day of ten sessions stays within the Free quotas", { timeout: 900_000 }, async () => {
  const p = await newProject();
  const names = times(10, (n) => `s${n}`);
  const random = seeded(1);
  const requests = { sessions: 0, dashboard: 0, workers: 0 };
  let toolCalls = 0;
  const start = Date.now();

  const day = await measure(async () => {
    const member = async () => client(p.project, (await issue("member")).token);
    const sessions = [];
    for (const name of names) {
      const me = await (await member()).signOn({ session_id: name, roles: ["web"] });
      const counted = { ...me, attempt: (...args) => ++toolCalls && me.attempt(...args) };
      const colleagues = names.filter((other) => other !== name);
      sessions.push({
        steps: workingDay(counted, random, colleagues, await listen(p.project, me.token, "message.sent")),
      });
    }
    const unseen = await listen(p.project, p.token, "session,claim,task");
    const workers = [await (await member()).signOn("w0"), await (await member()).signOn("w1")];
    let waitEndsAt = start;

    while (sessions.length) {
      advance((random() * 2 * WORKING_SECONDS) / STEPS);
      if (Date.now() >= counts.alarmAt) await p.alarm();
      const index = Math.floor(random() * sessions.length);
      const { done, value } = sessions[index].steps.next(sessions[index].last);
      if (done) sessions.splice(index, 1);
      else sessions[index].last = await value;
      requests.sessions++;
      for (const [operation, args] of dashboardReads(unseen.splice(0))) {
        await p.call(operation, args);
        requests.dashboard++;
      }
      if (Date.now() < waitEndsAt) continue;
      // A wait runs on a real timer, so a short one stands for each of 50 s. No task suits these workers.
      waitEndsAt += 50_000;
      for (const worker of workers) await worker.call("claim_task", { wait_seconds: 0.001 });
      requests.workers += workers.length;
    }
  });
  const seconds = Math.round((Date.now() - start) / 1000);

  // From day 30 on, each day also pays for pruning one like it.
  const pruning = await measure(async () => {
    advance(32 * 24 * 3600);
    for (let alarms = 0; alarms < 1000 && Date.now() >= counts.alarmAt; alarms++) if (!(await p.alarm())) break;
  });
  const [{ kept }] = await p.sql("SELECT count(*) AS kept FROM events");

  const workerRequests = requests.sessions + requests.dashboard + requests.workers;
  const quotas = [
    ["Worker requests", workerRequests, 0, 100_000],
    ["Object requests", day.objectRequests, pruning.objectRequests, 100_000],
    ["Rows read", day.read, pruning.read, 5_000_000],
    ["Rows written", day.written, pruning.written, 100_000],
    // A waiting worker keeps the project's object billed all day.
    ["Duration, GB-s", Math.round(seconds * OBJECT_GB), 0, 13_000],
  ];
  const share = (used, quota) => `${Math.round((100 * used) / quota)}%`;
  printTable(
    "A working day",
    ["", "The day", "Pruning", "Free plan, a day", "Share", "With pruning"],
    quotas.map(([name, used, pruned, quota]) => [
      name,
      used,
      pruned,
      quota,
      share(used, quota),
      share(used + pruned, quota),
    ]),
  );
  printTable("Its requests", ["From", "Requests"], Object.entries(requests));
  expect([toolCalls, Math.round(seconds / 3600)]).toEqual([5000, 8]);
  expect(requests.dashboard).toBeGreaterThan(1000);
  expect(kept).toBeLessThan(100);
  for (const [name, used, pruned, quota] of quotas) {
    expect.soft(used, name).toBeLessThan(quota / 2);
    // Rows written pass half once pruning has begun.
    expect.soft(used + pruned, name).toBeLessThan(quota * 0.6);
  }
});
