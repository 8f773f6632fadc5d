import { expect, test } from "vitest";
import { advance, newProject, times } from "./support.ts";

const keys = (count, value: unknown = 1, prefix = "k") =>
  Object.fromEntries(times(count, (n) => [`${prefix}${n}`, value]));
const steps = (count, op, args) => ({ steps: times(count, (n) => ({ op, args: args(n) })) });
const NUMBERS = "WITH RECURSIVE numbers (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM numbers WHERE i < ?)";

test("a call that is plainly too large is refused before it writes a row", async () => {
  const p = await newProject();
  const tasks = (count) => times(1000, () => ({ title: "t", depends_on: times(count, (n) => `t${n}`) }));
  await p.call("list_tasks");
  for (const [operation, args] of [
    ["bulk_update", { scope: "s", updates: keys(30_000) }],
    ["bulk_update", { scope: "s", updates: keys(150_001) }],
    ["save_issue_state", { issue: 1, state: keys(30_000) }],
    ["add_tasks", { tasks: tasks(60) }],
    ["add_tasks", { tasks: tasks(200) }],
  ]) {
    const { written } = await p.rows(async () => {
      const error = await p.fails(operation, args);
      expect(error.code).toBe("too_large");
      expect(error.message).toMatch(/limit (is|of) \d+/);
    });
    expect(written).toBe(0);
  }
});

test("the steps of a transact share one budget, and a refusal changes nothing", async () => {
  const p = await newProject();
  const tasks = times(1000, () => ({ title: "t" }));
  expect(
    (
      await p.fails(
        "transact",
        steps(20, "add_tasks", () => ({ tasks })),
      )
    ).code,
  ).toBe("too_large");
  expect((await p.call("list_tasks")).tasks).toEqual([]);
  expect((await p.call("bulk_update", { scope: "s", updates: keys(15_000) })).keys_updated).toBe(15_000);
});

test("the amounts of work that the docs promise fit in one call", async () => {
  const p = await newProject();
  const tasks = (more) => times(1000, () => ({ title: "t", ...more }));
  await p.call(
    "transact",
    steps(3, "add_tasks", () => ({ tasks: tasks({}) })),
  );
  await p.call("add_tasks", { tasks: tasks({ depends_on: times(25, (n) => `t${n + 1}`) }) });
  await p.call("add_tasks", { tasks: tasks({ paths: times(40, (n) => `src/${n}.ts`) }) });
  expect((await p.call("list_tasks")).counts).toMatchObject({ ready: 4000, waiting: 1000 });
});

test("deleting is never refused, though writing as much would be", async () => {
  const p = await newProject();
  await p.call("store_data", { scope: "s", key: "k", value: 1 });
  await p.sql(`${NUMBERS} INSERT INTO data SELECT 's', i, 1, 0, NULL, '1' FROM numbers`, 120_000);
  expect(await p.call("delete_scope", { scope: "s" })).toEqual({ deleted: true });
});

test("a sweep is never refused", async () => {
  const p = await newProject();
  const a = await p.signOn({ ttl_seconds: 600 });
  const claim = "'f' || i, 'f' || i, ?, 'call', 'f' || i, 'exclusive', '[]'";
  await p.sql(
    `${NUMBERS} INSERT INTO claims (prefix, key, session, via, path, mode, fences) SELECT ${claim} FROM numbers`,
    25_000,
    a.name,
  );
  const [shown] = (await p.call("get_context")).active_sessions;
  expect([shown.claims.length, shown.claims_total]).toEqual([10, 25_000]);
  advance(700);
  expect((await p.call("get_context")).active_sessions).toEqual([]);
  expect(await p.sql("SELECT 1 FROM claims LIMIT 1")).toEqual([]);
});

test("a pattern that few of very many scopes match is paged, not refused", async () => {
  const p = await newProject();
  await p.call("store_data", { scope: "z-found", key: "k", value: 1 });
  await p.sql(`${NUMBERS} INSERT INTO data SELECT 's' || i, 'k', 1, 0, NULL, '1' FROM numbers`, 25_000);
  const pages = [await p.call("list_scopes", { pattern: "*found" })];
  while (pages.at(-1).next_cursor)
    pages.push(await p.call("list_scopes", { pattern: "*found", cursor: pages.at(-1).next_cursor }));
  expect(pages.length).toBeGreaterThan(1);
  expect(pages.flatMap(({ scopes }) => scopes)).toEqual(["z-found"]);
});

test("a rare type of event is reached by cursor, however long the log", async () => {
  const p = await newProject();
  await p.call("store_data", { scope: "s", key: "k", value: 1 });
  await p.sql("INSERT INTO events VALUES (600000, 'room.joined', ?, 'a', '{}')", Date.now());
  const first = await p.call("get_changes", { since: 0, types: "room", wait_seconds: 50 });
  expect(first).toMatchObject({ events: [], seq: 500_000, next_cursor: "500000" });
  expect((await p.call("get_changes", { since: first.seq, types: "room" })).events).toMatchObject([{ seq: 600_000 }]);
});

test("removed sections and deleted contexts cost nothing afterwards", async () => {
  const p = await newProject();
  const work = async () => {
    await p.call("share_context", { name: "plan", sections: { kept: crypto.randomUUID() } });
    await p.call("read_context", { name: "plan", sections: "*" });
    await p.call("read_context");
  };
  await work();
  const before = await p.rows(work);
  for (const value of ["text", null]) await p.call("share_context", { name: "plan", sections: keys(199, value) });
  await p.sql(`${NUMBERS} INSERT INTO contexts SELECT i, i, 2, 1, '', 0, 1, 'a', 0, 0 FROM numbers`, 200);
  expect((await p.rows(work)).read).toBeLessThan(before.read + 50);
});

test("finishing one of many dependencies reads a few rows for each task that waits", async () => {
  const p = await newProject();
  const first = times(100, (n) => `a${n}`);
  const waiting = times(100, () => ({ title: "t", depends_on: first }));
  await p.call("add_tasks", { tasks: [...first.map((id) => ({ id, title: id })), ...waiting] });
  await p.call(
    "transact",
    steps(98, "update_task", (n) => ({ id: first[n], status: "done" })),
  );
  expect((await p.rows(() => p.call("update_task", { id: "a98", status: "done" }))).read).toBeLessThan(1000);
  expect((await p.call("update_task", { id: "a99", status: "done" })).unblocked).toHaveLength(100);
});

test.each([
  ["widget", "Ｗｉｄｇｅｔ ﬁles weigh ½ m²"],
  ["run", "Keep running it"],
  ["policies", "One policy holds"],
  ["cafe", "At the Café today"],
  ["設計", "これは設計の話\u200bです"],
])("a snippet for %s shows the passage as it was written", async (query, passage) => {
  const p = await newProject();
  const filler = "ﬃ ﬃ other text\n".repeat(5000);
  await p.call("share_context", { name: "plan", sections: { long: `${filler}${passage}\n${filler}` } });
  const [{ snippet }] = (await p.call("search", { query })).hits;
  expect(snippet).toContain(passage);
  expect(snippet).toMatch(/^….{100,240}…$/);
});
