import fc from "fast-check";
import { expect, test } from "vitest";
import { abridge } from "../../src/server/features/long-results/abridge.ts";
import { TOOLSETS } from "../../src/server/kernel/operation.ts";
import { OPERATIONS } from "../../src/server/project/catalog.ts";
import { filler, model } from "./brief-support.ts";
import { advance, http, issue, newProject, times } from "./support.ts";

const files = (folder, count = 400) => times(count, (n) => `${folder}/${"deep/".repeat(20)}${n}.ts`);
const at = { scope: "s", key: "big" };

/** A project in which everything is large. */
async function heavyProject(text) {
  const p = await newProject();
  const [me, mate] = [await p.signOn("me"), await p.signOn("mate")];
  const inputs = times(20, (n) => `in${n}`);
  await me.call("bulk_update", { scope: "s", updates: { big: text(90_000), list: times(9000, (n) => ({ n })) } });
  const todos = times(150, (n) => ({ task: `${n} ${text(400)}`, batch: 1, complete: false }));
  await me.call("save_issue_state", { issue: 1, state: { todos, plan: text(50_000) } });
  const tasks = [
    ...inputs.map((id) => ({ id, title: id })),
    { id: "t", title: "t", depends_on: inputs, description: text(30_000) },
  ];
  await mate.call("add_tasks", { tasks });
  const finish = (id) => [
    { op: "claim_task", args: { id } },
    { op: "update_task", args: { id, status: "done", output: text(4000) } },
  ];
  await mate.call("transact", { steps: inputs.flatMap(finish) });
  await mate.call("claim_paths", { paths: files("theirs") });
  await me.call("claim_paths", { paths: files("mine") });
  await me.call("join_room", { room: "r", mode: "moderated" });
  await mate.call("join_room", { room: "r" });
  await me.call("send_message", { to: "room:r", body: text(30_000), data: text(15_000) });
  await mate.call("send_message", { to: "me", body: text(30_000), data: text(15_000) });
  await me.call("share_context", { name: "c", summary: "s", sections: { one: text(90_000) } });
  const { id: note } = await me.call("add_note", { text: text(15_000) });
  await me.call("set_schedule", { name: "x", every: 86_400 * 30, message: { to: "me", body: text(25_000) } });
  return { p, me, note };
}

/** For each tool, calls that make its result or error as large as they can. */
const casesFor = (text, note) => ({
  sign_on: [{ summary: text(500) }],
  sign_off: [{ note: text(4000) }],
  heartbeat: [{ summary: text(500) }],
  get_context: [{ limit: 1000 }],
  store_data: [{ ...at, value: 1, if_version: 0 }],
  retrieve_data: [at, { scope: "s", key: "list" }],
  delete_data: [{ ...at, if_version: 9999 }],
  delete_scope: [{ scope: "s" }],
  list_keys: [{ scope: "s", limit: 1000 }],
  list_scopes: [{ limit: 1000 }],
  append_to_array: [{ scope: "s", key: "list", value: text(50_000) }],
  increment: [at, { scope: "s", key: "n" }],
  bulk_update: [{ scope: "s", updates: Object.fromEntries(times(200, (n) => [`${n}`.padEnd(500, "k"), n])) }],
  transact: [
    {
      steps: [
        { op: "retrieve_data", args: at },
        { op: "claim_task" },
        { op: "increment", args: { scope: "s", key: "n" } },
      ],
    },
    { steps: [{ op: "store_data", args: { ...at, value: 1, if_version: 0 } }] },
  ],
  complete_batch: [{ issue: 1, batch: 1 }],
  add_commit: [{ issue: 1, commit_hash: "abc1234" }],
  update_status: [{ issue: 1, status: "paused" }],
  load_issue_state: [{ issue: 1 }],
  save_issue_state: [{ issue: 1, state: { plan: 1 }, if_version: 1 }],
  claim_paths: [{ paths: files("new", 1000) }, { paths: files("theirs") }],
  release_paths: [{}],
  check_paths: [{ paths: files("theirs") }, { limit: 1000 }],
  add_tasks: [{ tasks: times(400, (n) => ({ id: `${n}`.padEnd(128, "i"), title: `${n}` })) }],
  list_tasks: [{ id: "t" }, { limit: 1000 }],
  claim_task: [{}],
  update_task: [{ id: "t", description: text(30_000), claim_next: true }],
  send_message: [{ to: "mate", body: text(30_000) }],
  read_messages: [{ limit: 20 }],
  get_changes: [{ since: 0, limit: 1000 }],
  share_context: [{ name: "c", sections: { two: text(90_000) } }],
  read_context: [{ name: "c", sections: "*" }],
  add_note: [{ text: text(15_000) }],
  search: [{ query: "word", limit: 100 }, { note_id: note }],
  join_room: [{ room: "r" }],
  leave_room: [{ room: "r" }],
  read_room: [{ room: "r", limit: 1000 }],
  give_floor: [{ room: "r", session_id: "mate" }],
  set_schedule: [{ name: "y", every: 86_400 * 30, message: { to: "me", body: text(25_000) } }],
  delete_schedule: [{ name: "x" }],
  list_schedules: [{ limit: 1000 }],
});

const TOOLS = OPERATIONS.filter(({ toolset }) => toolset);
const MUST_BE_CUT = [
  "store_data",
  "retrieve_data",
  "transact",
  "load_issue_state",
  "claim_paths",
  "claim_task",
  "read_messages",
];
const ESSENTIALS = ["fence", "ack", "next_cursor", "handle", "notices", "version", "code", "message"];
const isForPrograms = (key, value) =>
  key === "added_at" || (/author|written_by/.test(key) && typeof value === "object");
const asForModels = (result) =>
  JSON.parse(JSON.stringify(result, (key, value) => (isForPrograms(key, value) ? undefined : value)));
const withoutNotices = ({ notices: _, ...rest }) => rest;

test.each(TOOLS.map((operation, seed) => [operation.name, operation, seed]))(
  "%s: results are brief, and its own toolset reads what was left out",
  async (name, { effect, toolset }, seed) => {
    const text = filler(seed);
    const { p, me, note } = await heavyProject(text);
    const cases = casesFor(text, note)[name];
    expect(cases, `Add ${name} to casesFor`).toBeDefined();
    const { call, recover } = model(p, me.handle, toolset);
    for (const [index, given] of cases.entries()) {
      const args = effect === "read" ? given : { ...given, request_id: `r${index}` };
      const shown = await call(name, args);
      expect(shown.error?.code ?? "", shown.error?.message).toMatch(/^(|conflict|held|wrong_type)$/);
      if (index === 0 && MUST_BE_CUT.includes(name)) expect(shown.error ?? shown).toHaveProperty("left_out");
      const whole = await recover(shown);
      for (const key of ESSENTIALS) expect((shown.error ?? shown)[key]).toEqual((whole.error ?? whole)[key]);
      // A page is shorter than over REST, and what is held says for how much longer.
      if (shown.next_cursor || shown.error?.code === "held" || name === "get_context") continue;
      expect(withoutNotices(whole)).toEqual(asForModels(withoutNotices(await me.attempt(name, args))));
      if (effect !== "read")
        expect(withoutNotices(await recover(await call(name, args)))).toEqual(withoutNotices(whole));
    }
  },
);

test("any JSON is abridged to JSON within its budget, and each cut names a whole value", () => {
  const value = fc.dictionary(
    fc.oneof(fc.string(), fc.constantFrom("id", "message")),
    fc.jsonValue({ depthSize: "large" }),
    { size: "medium" },
  );
  fc.assert(
    fc.property(value, fc.integer({ min: 100, max: 3000 }), (object, budget) => {
      const text = JSON.stringify(object);
      const { json, omissions } = abridge(text, budget);
      expect(json.length).toBeLessThanOrEqual(budget);
      expect(JSON.parse(json)).toBeTypeOf("object");
      expect(omissions.length === 0).toBe(json === text);
      for (const { from, to } of omissions) JSON.parse(text.slice(from, to));
    }),
    { seed: 13, numRuns: 100 },
  );
});

test("one field can be read alone, as it was, after the object was evicted", async () => {
  const p = await newProject();
  const value = filler(1)(400_000);
  const { version } = await p.call("store_data", { ...at, value });
  const { call, follow } = model(p);
  const { left_out, ...shown } = await call("retrieve_data", at);
  expect(shown).toEqual({ found: true, version, value: expect.stringMatching(/\[rest left out\]$/) });
  expect(left_out.fields).toMatchObject([{ path: "value", characters: JSON.stringify(value).length }]);
  await p.call("delete_data", at);
  await p.evict();
  expect(await follow(left_out.read, left_out.fields[0].cursor)).toBe(value);

  const { tool, arguments: args } = left_out.read;
  const stranger = model({ project: p.project, token: (await issue("member")).token });
  expect((await stranger.call(tool, args)).error.code).toBe("not_found");
  expect((await call(tool, { ...args, cursor: `${args.cursor}0` })).error.code).toBe("invalid_argument");
  expect((await call("store_data", { ...args, value: 1 })).error.code).toBe("invalid_argument");
  advance(86_401);
  expect((await call(tool, args)).error.code).toBe("not_found");
  expect(await p.sql("SELECT id FROM long_results UNION SELECT id FROM long_results_chunks")).toEqual([]);
});

test("when a token's room is used up, the result of a read goes before that of a write", async () => {
  const p = await newProject();
  await p.call("store_data", { ...at, value: "x".repeat(50_000) });
  const { call } = model(p);
  await call("transact", { steps: [{ op: "retrieve_data", args: at }] });
  await call("retrieve_data", at);
  await p.sql("UPDATE long_results SET chars = ?", 32 * 1024 * 1024);
  await p.call("store_data", { ...at, value: "y".repeat(50_000) });
  await call("retrieve_data", at);
  expect(await p.sql("SELECT of_write FROM long_results WHERE chars > 1e6")).toEqual([{ of_write: 1 }]);
});

test.each([
  [20, 9000],
  [500, 1],
])("%i messages of %i characters come in whole pages, and each ack covers only its page", async (count, length) => {
  const p = await newProject();
  const [me, mate] = [await p.signOn("me"), await p.signOn("mate")];
  const bodies = times(count, (n) => `${n}${filler(2)(length)}`);
  for (let n = 0; n < count; n += 100) {
    const steps = bodies.slice(n, n + 100).map((body) => ({ op: "send_message", args: { to: "me", body } }));
    await mate.call("transact", { steps });
  }
  const { call } = model(p, me.handle);
  const seen = [];
  for (let page = await call("read_messages", { limit: 1000 }); page.ack; ) {
    expect(page.left_out).toBeUndefined();
    seen.push(...page.messages.map(({ body }) => body));
    page = await call("read_messages", { limit: 1000, ack: page.ack });
  }
  expect(seen).toEqual(bodies);
});

test("every fence of a long transact is shown", async () => {
  const p = await newProject();
  const me = await p.signOn("me");
  const ids = times(100, (n) => `t${n}`);
  await me.call("add_tasks", { tasks: ids.map((id) => ({ id, title: id, description: filler(3)(2000) })) });
  const steps = ids.map((id) => ({ op: "claim_task", args: { id } }));
  const { results } = await model(p, me.handle).call("transact", { steps });
  expect(results).toMatchObject(ids.map((id) => ({ task: { id }, fence: expect.any(Number) })));
});

test.each(TOOLSETS)("resources and prompts are brief, and can be read whole with only %s", async (toolset) => {
  const p = await newProject();
  const me = await p.signOn("me");
  const todos = times(100, (n) => ({ task: `${n} ${"todo ".repeat(200)}`, complete: false }));
  await me.call("bulk_update", { scope: "session:me", updates: { todos } });
  await me.call("claim_paths", { paths: times(50, (n) => `${n}/${"d/".repeat(480)}f`) });
  const { ask, recover } = model(p, me.handle, toolset);
  const state = JSON.parse((await ask("resources/read", { uri: "session://state/me" })).contents[0].text);
  expect((await recover(state)).todos).toEqual(todos);
  const [json, instruction] = (await ask("prompts/get", { name: "sign-off" })).messages[0].content.text.split("\n");
  expect(instruction).toContain("call sign_off");
  expect((await recover(JSON.parse(json))).lines.filter((line) => line.includes("d/d/"))).toHaveLength(50);
  expect(await ask("resources/read", { uri: `session://state/${"x".repeat(50_000)}` })).toHaveProperty("error");
});

test("the default tool list keeps its budget, and an unknown value of results is refused", async () => {
  const p = await newProject();
  const { tools } = await model(p, undefined, "default").ask("tools/list");
  expect(new TextEncoder().encode(JSON.stringify({ tools })).length).toBeLessThanOrEqual(20_000);
  const { status, body } = await http(p.token, "POST", "/mcp?results=short", {});
  expect([status, body.error.message]).toEqual([400, expect.stringContaining("results=brief")]);
});

test("without it, a large result comes whole, as text and as structured content", async () => {
  const p = await newProject();
  const value = filler(4)(400_000);
  const { version } = await p.call("store_data", { ...at, value });
  for (const wait_seconds of [0, 1]) {
    const params = { name: "retrieve_data", arguments: { ...at, wait_seconds } };
    const { text } = await http(
      p.token,
      "POST",
      "/mcp",
      { jsonrpc: "2.0", id: 1, method: "tools/call", params },
      { "content-type": "application/json", accept: "application/json, text/event-stream" },
    );
    const { result } = JSON.parse(text.slice(text.indexOf("{")));
    expect(result.structuredContent).toEqual({ found: true, value, version });
    expect(result.content).toEqual([{ type: "text", text: JSON.stringify(result.structuredContent) }]);
  }
  expect(await p.sql("SELECT id FROM long_results")).toEqual([]);
});
