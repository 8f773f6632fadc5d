import { expect, test } from "vitest";
import { http, newProject, times } from "./support.ts";

const at = { scope: "s", key: "k" };
const nested = (depth) => `${"[".repeat(depth)}${"]".repeat(depth)}`;

test("loose types are read as they were meant", async () => {
  const p = await newProject();
  const me = await p.signOn({ roles: "Review", ttl_seconds: "60", takeover: "false", summary: null, handle: "" });
  expect((await me.call("get_context")).current_session.roles).toEqual(["review"]);
  expect((await p.call("bulk_update", { scope: 7, updates: '{"a":"1"}' })).keys_updated).toBe(1);
  expect((await p.call("retrieve_data", { scope: "7", key: "a" })).value).toBe("1");
});

test.each([
  ["store_data", { ...at, value: 1, if_verison: 3 }, "Did you mean if_version?"],
  ["store_data", { ...at, value: 1, if_version: "" }, "if_version must be a number"],
  ["store_data", at, "value is required"],
  ["store_data", { key: "k", value: 1 }, "scope is required"],
  ["store_data", { scope: " ", key: "k", value: 1 }, "scope must not be empty"],
  ["store_data", { scope: "\ud800", key: "k", value: 1 }, "surrogate"],
  ["store_data", '{"scope":"s","key":"k","value":1e999}', "number too large"],
  ["store_data", "{nope", "not valid JSON"],
  ["store_data", [], "must be a JSON object, not a list"],
  ["increment", { ...at, amount: "many" }, "amount must be a number"],
  ["increment", { ...at, amount: 2 ** 60 }, "2^53"],
  ["bulk_update", { scope: "s", updates: [1] }, "updates must be a JSON object"],
  ["sign_on", { ttl_seconds: 86_401 }, "ttl_seconds must be at most 86400"],
  ["sign_on", { ttl_seconds: 0 }, "ttl_seconds must be at least 1"],
  ["update_status", { issue: 1, status: "done" }, "in_progress, paused, blocked, complete"],
  ["load_issue_state", { issue: 1, issue_number: 2 }, "differ"],
  ["transact", { steps: [{ op: "increment", arg: {} }] }, "steps[0].arg. Did you mean args?"],
])("%s refuses %j", async (operation, args, cause) => {
  const error = await (await newProject()).fails(operation, args);
  expect(error).toMatchObject({ code: "invalid_argument", message: expect.stringContaining(cause) });
});

test.each([
  ["4 MiB", "store_data", () => ({ ...at, value: "x".repeat(4 * 2 ** 20) })],
  ["1 MiB", "store_data", () => ({ ...at, value: "é".repeat(2 ** 19) })],
  ["depth limit of 64", "store_data", () => `{"scope":"s","key":"k","value":${nested(65)}}`],
  ["depth limit of 64", "store_data", () => `{"scope":"s","key":"k","value":${nested(100_000)}}`],
  ["512 characters", "store_data", () => ({ ...at, key: "k".repeat(513), value: 1 })],
  ["512 characters", "list_keys", () => ({ scope: "s".repeat(513) })],
  ["512 characters", "bulk_update", () => ({ scope: "s", updates: { a: 1, ["k".repeat(513)]: 1 } })],
  ["100 items", "transact", () => ({ steps: times(101, () => ({ op: "increment", args: at })) })],
])("past %s, %s is too_large and stores nothing", async (limit, operation, args) => {
  const p = await newProject();
  expect(await p.fails(operation, args())).toMatchObject({
    code: "too_large",
    message: expect.stringContaining(limit),
  });
  expect(await p.call("list_scopes")).toEqual({ scopes: [] });
});

test("values at the limits are accepted, and a list cannot grow past them", async () => {
  const p = await newProject();
  await p.call("transact", {
    steps: [{ op: "bulk_update", args: { scope: "s", updates: { deep: JSON.parse(nested(64)) } } }],
  });
  await p.call("store_data", { scope: "s".repeat(512), key: "k".repeat(512), value: "x".repeat(2 ** 20 - 2) });
  await p.call("append_to_array", { ...at, value: "x".repeat(2 ** 19) });
  expect((await p.fails("append_to_array", { ...at, value: "x".repeat(2 ** 19) })).code).toBe("too_large");
});

test("an unknown operation or route is named as such", async () => {
  const p = await newProject();
  expect(await p.fails("store")).toMatchObject({ code: "not_found", message: expect.stringContaining("store_data") });
  expect((await http(p.token, "GET", "/nowhere")).body.error.code).toBe("not_found");
});
