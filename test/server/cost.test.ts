// What Cloudflare would bill, from the cursors' own counts. `npm run bench -- cost` prints the tables.
import { beforeAll, expect, test } from "vitest";
import { printTable } from "../../bench/report.ts";
import { Directory } from "../../src/server/directory/directory.ts";
import { Database } from "../../src/server/kernel/database.ts";
import { Project } from "../../src/server/project/project.ts";
import { seeded } from "../support/random.ts";
import { advance, client, fetchAs, issue, newProject, times } from "./support.ts";

const FREE_PLAN = {
  "Worker requests": 100_000,
  "Object requests": 100_000,
  "Rows read": 5_000_000,
  "Rows written": 100_000,
};

const databases = new Set();
const counts = { objectRequests: 0, alarmsSet: 0, alarmAt: Infinity };

/** Not vi.spyOn, which would keep the arguments of every call. */
function observe(prototype, name, see) {
  const original = prototype[name];
  prototype[name] = function (...args) {
    see(this, ...args);
    return original.apply(this, args);
  };
}

beforeAll(async () => {
  observe(Database.prototype, "all", (db) => databases.add(db));
  for (const name of ["call", "fetch", "alarm", "webSocketClose"])
    observe(Project.prototype, name, () => counts.objectRequests++);
  for (const name of ["tokens", "noteListener", "addProject"])
    observe(Directory.prototype, name, () => counts.objectRequests++);
  await (await newProject()).inside((_, { storage }) =>
    observe(Object.getPrototypeOf(storage), "setAlarm", (_, time) =>
      Object.assign(counts, { alarmsSet: counts.alarmsSet + 1, alarmAt: time }),
    ),
  );
});

/** Setting the alarm is billed as a row written. */
async function measure(work) {
  const totals = () => {
    const sum = (kind) => [...databases].reduce((rows, db) => rows + db.usage[kind], 0);
    return { read: sum("read"), written: sum("written") + counts.alarmsSet, objectRequests: counts.objectRequests };
  };
  const before = totals();
  await work();
  return Object.fromEntries(Object.entries(totals()).map(([name, total]) => [name, total - before[name]]));
}

test("rows written by each operation", async () => {
  const p = await newProject();
  const [me, mate] = [await p.signOn(), await p.signOn()];
  await mate.call("send_message", { to: me.name, body: "first" });
  const at = { scope: "s", key: "k" };
  const work = { tree: "tree", branch: "b", base: "base", commits: [] };
  const changed = (blob) => [{ path: "a.ts", base: "base", blob, hunks: [[1, 2, 3, blob]] }];
  const BUDGET = [
    ["store_data", { ...at, value: 1 }, 2],
    ["store_data", { ...at, value: 2, ttl_seconds: 9000, request_id: "r" }, 4],
    ["increment", { scope: "s", key: "n" }, 2],
    ...[
      "get_context",
      "list_scopes",
      "list_tasks",
      "check_paths",
      "get_changes",
      "search",
      "heartbeat",
      "check_in",
    ].map((name) => [name, {}, 0]),
    ["retrieve_data", at, 0],
    ["claim_paths", { paths: "src" }, 4],
    ["release_paths", {}, 4],
    ["check_in", { files: "a.ts", claim: true }, 6],
    ["add_tasks", { tasks: { id: "t", title: "t" } }, 10],
    ["claim_task", {}, 7],
    ["update_task", { id: "t", status: "done" }, 8],
    ["send_message", { to: mate.name, body: "hello" }, 7],
    ["read_messages", {}, 1],
    ["report_work", { work_id: "w", digest: "1", all: true, work, files: changed("1") }, 6],
    ["report_work", { work_id: "w", previous: "1", digest: "2", files: changed("2") }, 4],
  ];
  const rows = [];
  for (const [operation, args, most] of BUDGET) {
    advance(5);
    const { written } = await measure(() => me.call(operation, args));
    expect.soft(written, `${operation} ${JSON.stringify(args)}`).toBeLessThanOrEqual(most);
    rows.push([operation, Object.keys(args).join(", "), written]);
  }
  printTable("Rows written", ["Operation", "Arguments", "Rows"], rows);
});

/** One session's day, as the requests that its tool calls and hooks make. Each yield is one request. */
function* workingDay(me, random, colleagues, reconnect) {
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
      ["add_tasks", { tasks: { title: `Step ${turn} of the login work` } }],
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

  for (let turn = 0; turn < 50; turn++) {
    yield hook({ sign_on: {}, mail_after: 0, limit: 1 });
    for (const [operation, args] of calls(turn)) {
      yield hook({ sign_on: {} });
      const result = yield me.attempt(operation, args);
      ack = result.ack ?? ack;
      if (operation === "claim_task") ({ task } = result);
      if (result.notices) yield hook({ mail_after: 0, limit: 1 });
    }
    // Six edits to three files, and ten other tools.
    for (let edit = 0; edit < 6; edit++) {
      const [path, blob] = [file((turn + (edit % 3)) % 20), `${turn}.${edit}`];
      yield hook({ sign_on: {}, files: path, claim: true });
      const files = [{ path, base: "base", blob, hunks: [[edit, edit + 2, 3, blob]] }];
      const all = turn + edit === 0;
      const { resend } = yield me.call("report_work", { work_id: me.name, digest: "d", work, all, files });
      expect(resend).toBeUndefined();
    }
    for (let tool = 0; tool < 16; tool++) yield hook({ mail_after: 0, limit: 1 });
    yield hook({ end_turn: true });
    yield reconnect();
    yield me.call("list_messages", { inbox: me.name, limit: 1 });
  }
  yield me.call("sign_off");
}

test("a working day of ten sessions uses under half of each Free quota", { timeout: 600_000 }, async () => {
  const p = await newProject();
  const names = times(10, (n) => `s${n}`);
  const random = seeded(1);
  let workerRequests = 0;
  let toolCalls = 0;

  const used = await measure(async () => {
    const sessions = [];
    for (const name of names) {
      const me = await client(p.project, (await issue("member")).token).signOn(name);
      let socket: WebSocket | undefined;
      async function reconnect() {
        socket?.close();
        socket = (
          await fetchAs(me.token, "GET", `/events/${p.project}?types=message.sent`, undefined, { upgrade: "websocket" })
        ).webSocket;
        socket.accept();
      }
      const counted = { ...me, attempt: (...args) => ++toolCalls && me.attempt(...args) };
      sessions.push({
        steps: workingDay(
          counted,
          random,
          names.filter((other) => other !== name),
          reconnect,
        ),
      });
    }
    while (sessions.length) {
      // Spreads about 28,000 requests over eight hours.
      advance(random() * 2.05);
      if (Date.now() >= counts.alarmAt) await p.alarm();
      const index = Math.floor(random() * sessions.length);
      const { done, value } = sessions[index].steps.next(sessions[index].last);
      if (done) sessions.splice(index, 1);
      else sessions[index].last = await value;
      workerRequests++;
    }
  });

  const totals = [workerRequests, used.objectRequests, used.read, used.written];
  const rows = Object.entries(FREE_PLAN).map(([name, quota], index) => [
    name,
    totals[index],
    quota,
    `${Math.round((100 * totals[index]) / quota)}%`,
  ]);
  printTable("A working day", ["", "Used", "Free plan, a day", "Share"], rows);
  expect(toolCalls).toBe(5000);
  expect(used.objectRequests).toBeGreaterThan(workerRequests);
  for (const [name, total, quota] of rows) expect(total, name).toBeLessThan(quota / 2);
});
