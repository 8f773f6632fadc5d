import { expect, test } from "vitest";
import { newProject } from "./support.ts";

test("complete_batch marks its todos and current_batch never goes back", async () => {
  const p = await newProject();
  await p.call("store_data", {
    scope: "issue:54",
    key: "todos",
    value: [{ batch: 1 }, { batch: 2 }, { batch: 2 }, "note"],
  });
  expect(
    await p.call("complete_batch", {
      issue_number: "#54",
      batch_number: "2",
      commit_hash: "abc",
      status: "In Progress",
    }),
  ).toEqual({
    batch_completed: 2,
    next_batch: 3,
    todos_updated: 2,
  });
  expect((await p.call("load_issue_state", { issue: 54 })).state).toEqual({
    todos: [{ batch: 1 }, { batch: 2, complete: true }, { batch: 2, complete: true }, "note"],
    current_batch: 3,
    commits: [{ hash: "abc", batch: 2 }],
    status: "in_progress",
  });
  expect((await p.call("complete_batch", { issue: 54, batch: 1 })).next_batch).toBe(3);
});

test("complete_batch changes nothing when a key has the wrong type", async () => {
  const p = await newProject();
  const state = { todos: [{ batch: 1 }], commits: "abc" };
  await p.call("save_issue_state", { issue: 1, state });
  expect((await p.fails("complete_batch", { issue: 1, batch: 1, commit_hash: "d" })).code).toBe("wrong_type");
  expect((await p.call("load_issue_state", { issue: 1 })).state).toEqual(state);
});

test("add_commit records a hash once", async () => {
  const p = await newProject();
  const add = async (commit_hash) => (await p.call("add_commit", { issue: "SHOP-12", commit_hash })).commits_total;
  expect([await add("a"), await add("b"), await add("a")]).toEqual([1, 2, 2]);
  expect((await p.call("list_scopes")).scopes).toEqual(["issue:SHOP-12"]);
});

test("update_status keeps notes only with the status they explain", async () => {
  const p = await newProject();
  const after = async (args) => {
    await p.call("update_status", { issue: 1, ...args });
    return (await p.call("load_issue_state", { issue: 1 })).state;
  };
  expect(await after({ status: "blocked", notes: "no key" })).toEqual({ status: "blocked", status_notes: "no key" });
  expect(await after({ status: "blocked" })).toHaveProperty("status_notes");
  expect(await after({ status: "complete" })).toEqual({ status: "complete" });
});

test("save_issue_state conflicts only over keys that changed since the load", async () => {
  const p = await newProject();
  await p.call("save_issue_state", { issue: 1, state: { a: 1, b: 1, c: 1 } });
  const { version: if_version } = await p.call("load_issue_state", { issue: 1 });
  await p.call("save_issue_state", { issue: 1, state: { a: 2, b: 1 }, if_version });
  await p.call("delete_data", { scope: "issue:1", key: "c" });
  expect((await p.call("save_issue_state", { issue: 1, state: { b: 2, d: 1 }, if_version })).keys_saved).toBe(2);
  const error = await p.fails("save_issue_state", { issue: 1, state: { a: 1, c: 1, e: 1 }, if_version });
  expect(error).toMatchObject({ code: "conflict", keys: ["a", "c"] });

  await p.call("delete_data", { scope: "issue:1", key: "d" });
  const loaded = await p.call("load_issue_state", { issue: 1 });
  expect(loaded.state).toEqual({ a: 2, b: 2 });
  await p.call("save_issue_state", { issue: 1, state: { d: 5 }, if_version: loaded.version });
});
