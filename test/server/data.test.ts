import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { advance, newProject, times } from "./support.ts";

const at = { scope: "s", key: "k" };

test("any JSON comes back as it went in, after an eviction", async () => {
  const p = await newProject();
  const odd = ["3", "", null, false, 0, "\ud800", "a\0b", "'; DROP TABLE data; --", JSON.parse('{"__proto__":1}')];
  const values = [...odd, ...fc.sample(fc.jsonValue(), { seed: 1, numRuns: 40 })];
  for (const [index, value] of values.entries()) await p.call("store_data", { scope: "s", key: index, value });
  await p.evict();
  for (const [index, value] of values.entries()) {
    const result = await p.call("retrieve_data", { scope: "s", key: index });
    expect([result.found, JSON.stringify(result.value)]).toEqual([true, JSON.stringify(value)]);
  }
  await p.call("bulk_update", '{"scope":"odd","updates":{"__proto__":1,"constructor":2}}');
  expect((await p.call("list_keys", { scope: "odd" })).keys).toEqual(["__proto__", "constructor"]);
});

test("500 concurrent increments and appends lose nothing", async () => {
  const p = await newProject();
  const [counts] = await Promise.all([
    Promise.all(times(500, () => p.call("increment", at))),
    Promise.all(times(500, (value) => p.call("append_to_array", { scope: "s", key: "list", value }))),
  ]);
  expect(new Set(counts.map((count) => count.new_value)).size).toBe(500);
  expect((await p.call("retrieve_data", at)).value).toBe(500);
  const { value } = await p.call("retrieve_data", { scope: "s", key: "list" });
  expect(value.toSorted((a, b) => a - b)).toEqual(times(500, (n) => n));
});

test("writers of different keys in one scope all land", async () => {
  const p = await newProject();
  await Promise.all(times(20, (n) => p.call("bulk_update", { scope: "s", updates: { [`k${n}`]: n } })));
  expect((await p.call("list_keys", { scope: "s" })).keys).toHaveLength(20);
});

test("a failed if_version carries the current value and version", async () => {
  const p = await newProject();
  const { version } = await p.call("store_data", { ...at, value: "a", if_version: 0 });
  expect(await p.fails("store_data", { ...at, value: "b", if_version: 0 })).toMatchObject({
    code: "conflict",
    value: "a",
    version,
  });
  expect((await p.fails("delete_data", { ...at, if_version: version + 1 })).code).toBe("conflict");
  expect(await p.call("delete_data", { ...at, if_version: version })).toEqual({ deleted: true });
  expect(await p.call("delete_data", at)).toEqual({ deleted: false });
  expect((await p.call("store_data", { ...at, value: "a" })).version).toBe(version + 2);
});

test.each([
  ["increment", {}, "7", "string"],
  ["increment", {}, null, "null"],
  ["append_to_array", { value: 1 }, { a: 1 }, "object"],
  ["append_to_array", { value: 1 }, null, "null"],
])("%s refuses a key of the wrong type", async (operation, args, value, actual) => {
  const p = await newProject();
  await p.call("store_data", { ...at, value });
  expect(await p.fails(operation, { ...at, ...args })).toMatchObject({ code: "wrong_type", actual });
});

test("a key's time to live survives increments, hides it on time and removes it by alarm", async () => {
  const p = await newProject();
  await p.call("store_data", { ...at, value: 1, ttl_seconds: 60 });
  await p.call("increment", at);
  advance(61);
  await p.alarm();
  expect(await p.sql("SELECT * FROM data")).toEqual([]);
  await p.call("store_data", { ...at, value: 1, ttl_seconds: 60 });
  advance(61);
  expect(await p.call("retrieve_data", at)).toEqual({ found: false, value: null, version: 0 });
});

test("lists are sorted, filtered and paged", async () => {
  const p = await newProject();
  const long = `x%_[${"y".repeat(80)}`;
  for (const scope of ["issue:2", "issue:10", "issue:1", "session:a", long])
    await p.call("increment", { scope, key: "k" });
  const first = await p.call("list_scopes", { pattern: "issue:*", limit: 2 });
  expect(first.scopes).toEqual(["issue:1", "issue:10"]);
  expect(await p.call("list_scopes", { pattern: "issue:*", cursor: first.next_cursor })).toEqual({
    scopes: ["issue:2"],
  });
  expect((await p.call("list_scopes", { pattern: "*:?" })).scopes).toEqual(["issue:1", "issue:2", "session:a"]);
  expect((await p.call("list_scopes", { pattern: `${long}*` })).scopes).toEqual([long]);
  expect(await p.call("delete_scope", { scope: long })).toEqual({ deleted: true });
  expect(await p.call("delete_scope", { scope: long })).toEqual({ deleted: false });
});

describe("waiting", () => {
  test("wakes when the key appears, changes or goes", async () => {
    const p = await newProject();
    let after_version = 0;
    for (const [operation, args, value] of [
      ["store_data", { ...at, value: 1 }, 1],
      ["bulk_update", { scope: "s", updates: { k: 2 } }, 2],
      ["delete_scope", { scope: "s" }, null],
    ]) {
      const waiting = p.call("retrieve_data", { ...at, after_version, wait_seconds: 500 });
      await p.waiters(1);
      await p.call("increment", { scope: "s", key: "other" });
      await p.waiters(1);
      await p.call(operation, args);
      const result = await waiting;
      expect(result.value).toBe(value);
      after_version = result.version;
    }
  });

  test("gives the plain answer when time runs out", async () => {
    expect((await (await newProject()).call("retrieve_data", { ...at, wait_seconds: 0.05 })).found).toBe(false);
  });
});

describe("transact", () => {
  test("steps see each other's writes", async () => {
    const steps = [
      { op: "increment", args: { ...at, amount: "2" } },
      { op: "retrieve_data", args: at },
    ];
    expect((await (await newProject()).call("transact", { steps })).results).toMatchObject([
      { new_value: 2 },
      { value: 2 },
    ]);
  });

  test.each([
    [{ op: "append_to_array", args: { ...at, value: 1 } }, "wrong_type"],
    [{ op: "store_data", args: { ...at, value: 1, fence: 99 } }, "stale_fence"],
    [{ op: "retrieve_data", args: { ...at, wait_seconds: 1 } }, "invalid_argument"],
    [{ op: "sign_on" }, "invalid_argument"],
    [{ op: "transact", args: { steps: [] } }, "invalid_argument"],
  ])("a failed step is named and leaves nothing: %j", async (step, code) => {
    const p = await newProject();
    await p.call("increment", at);
    const before = await p.dump();
    const steps = [{ op: "increment", args: at }, { op: "add_commit", args: { issue: 1, commit_hash: "a" } }, step];
    expect(await p.fails("transact", { steps, request_id: "r" })).toMatchObject({ code, step: 2 });
    expect(await p.dump()).toEqual(before);
    expect((await p.call("store_data", { ...at, value: 0 })).version).toBe(2);
  });
});

describe("request_id", () => {
  test("a repeat gives the first result for a day, across evictions and by header too", async () => {
    const p = await newProject();
    await Promise.all(times(5, () => p.call("increment", { ...at, request_id: "r" })));
    await p.evict();
    advance(86_000);
    expect(await p.call("increment", { key: "k", scope: "s" }, { "idempotency-key": "r" })).toEqual({ new_value: 1 });
    expect((await p.fails("increment", { ...at, amount: 2, request_id: "r" })).code).toBe("conflict");
    advance(500);
    expect(await p.call("increment", { ...at, request_id: "r" })).toEqual({ new_value: 2 });
    advance(3 * 86_400);
    await p.alarm();
    expect(await p.sql("SELECT * FROM requests")).toEqual([]);
  });

  test("two sessions on one token may choose the same id, and a retry outlives its session", async () => {
    const p = await newProject();
    const [a, b] = [await p.signOn({ ttl_seconds: 30 }), await p.signOn()];
    await a.call("increment", { ...at, request_id: "1" });
    expect((await b.call("increment", { ...at, request_id: "1" })).new_value).toBe(2);
    advance(31);
    expect((await a.call("increment", { ...at, request_id: "1" })).new_value).toBe(1);
  });

  test("a repeated sign_on makes one session", async () => {
    const p = await newProject();
    expect(await p.call("sign_on", { request_id: "r" })).toEqual(await p.call("sign_on", { request_id: "r" }));
  });
});
