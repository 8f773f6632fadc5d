import { expect, test } from "vitest";
import { newProject, times } from "./support.ts";

const megabyte = "x".repeat(1_000_000);

test("transact refuses results over 16 MiB, and applies no step", async () => {
  const p = await newProject();
  await p.call("store_data", { scope: "s", key: "big", value: megabyte });
  const read = { op: "retrieve_data", args: { scope: "s", key: "big" } };
  const steps = [{ op: "increment", args: { scope: "s", key: "n" } }, ...times(17, () => read)];
  expect(await p.fails("transact", { steps })).toMatchObject({
    code: "too_large",
    message: expect.stringContaining("The results are over the limit"),
  });
  expect((await p.call("list_keys", { scope: "s" })).keys).toEqual(["big"]);
});

test("an issue's state is refused when it is over 16 MiB", async () => {
  const p = await newProject();
  for (const key of times(17, String)) await p.call("store_data", { scope: "issue:1", key, value: megabyte });
  expect(await p.fails("load_issue_state", { issue: 1 })).toMatchObject({
    code: "too_large",
    message: expect.stringContaining("MiB"),
  });
});

test("a task's inputs stop at 4 MiB, and say how to read the rest", async () => {
  const p = await newProject();
  const ids = times(5, (n) => `part${n}`);
  await p.call("add_tasks", { tasks: [...ids.map((id) => ({ id, title: id })), { title: "all", depends_on: ids }] });
  for (const id of ids) await p.call("update_task", { id, status: "done", output: megabyte });
  const { inputs } = (await (await p.signOn()).call("claim_task")).task;
  expect(ids.map((id) => inputs[id] === megabyte)).toEqual([true, true, true, true, false]);
  expect(inputs.part4).toContain("list_tasks");
});
