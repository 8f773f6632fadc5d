import { expect, test } from "vitest";
import { newProject } from "./support.ts";

/** A session for each tree; undefined is one that never says where it is. */
async function sessionsIn(...trees) {
  const p = await newProject();
  const sessions = [];
  for (const tree of trees) {
    const session = await p.signOn();
    await session.call("check_in", { tree });
    const edit = async (files = "a.ts", where = tree) =>
      (await session.call("check_in", { files, claim: true, tree: where })).conflicts.map((found) => found.session_id);
    sessions.push({ ...session, edit });
  }
  return [p, ...sessions];
}

test("an edit binds its own tree and callers of no known tree, however they ask", async () => {
  const [p, editor, near, far, plain] = await sessionsIn("one", "one", "two", undefined);
  await editor.edit();
  await p.call("add_tasks", { tasks: { title: "t", paths: "a.ts" } });
  for (const [session, bound] of [
    [near, true],
    [plain, true],
    [far, false],
  ]) {
    for (const [operation, args] of [
      ["check_paths", { paths: "a.ts" }],
      ["check_in", { files: "a.ts" }],
    ])
      expect((await session.call(operation, args)).conflicts).toHaveLength(Number(bound));
    expect(await session.edit()).toHaveLength(Number(bound));
    expect((await session.attempt("claim_paths", { paths: "*.ts" })).error?.code).toBe(bound ? "held" : undefined);
    expect((await session.call("claim_task")).task === null).toBe(bound);
  }
  expect(await editor.edit()).toContain(far.name);
});

test("an edit with no tree binds everyone", async () => {
  const [, plain, far] = await sessionsIn(undefined, "two");
  await plain.edit();
  expect(await far.edit()).toEqual([plain.name]);
});

test("each tree's edit has its own claim, and one session can edit in two at no cost in rows", async () => {
  const [p, both, one, two, three, four] = await sessionsIn("one", "one", "two", "three", "three");
  const round = () => both.edit().then(() => both.edit("a.ts", "two"));
  await round();
  expect((await p.rows(round)).written).toBe(0);
  expect([await one.edit(), await two.edit(), await three.edit(), await four.edit()]).toEqual([
    [both.name],
    [both.name],
    [],
    [three.name],
  ]);
});

test("a waiter waits only for its own tree's edit, and holds up no edit elsewhere", async () => {
  const [p, editor, waiter, far] = await sessionsIn("one", "one", "two");
  await editor.edit();
  const granted = waiter.call("claim_paths", { paths: "a.ts", wait_seconds: 40 });
  await p.waiters(1);
  expect(await far.edit()).toEqual([]);
  await editor.call("check_in", { end_turn: true });
  expect((await granted).claims).toHaveLength(1);
});
