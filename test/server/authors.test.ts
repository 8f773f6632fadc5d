import { runInDurableObject } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { expect, test } from "vitest";
import { advance, client, http, issue, newProject, ROOT, rpc } from "./support.ts";

async function writer(p, name, role = "member", more = {}) {
  const { id, token } = await issue(role, ["acme/*"], { name, ...more });
  return { ...client(p.project, token), id, author: { id: `token:${id}`, name } };
}
const taskOf = async (p, id = "t") => (await p.admin.call("list_tasks", { id })).tasks[0];
const namesOf = async (p, id = "t") => (await taskOf(p, id)).authors?.map(({ name }) => name);
const revoke = (id) => http(ROOT, "DELETE", `/admin/tokens/${id}`);
const add = (caller, id = "t", more = {}) => caller.call("add_tasks", { tasks: [{ id, title: "Build", ...more }] });

test.each([
  [{ title: "Other" }, true],
  [{ description: "More" }, true],
  [{ paths: ["b.ts"] }, true],
  [{ contexts: ["plan"] }, true],
  [{ requires: ["ops"] }, true],
  [{ depends_on: [] }, true],
  [{ depends_on: ["other"] }, true],
  [{ title: "Build", paths: ["a.ts"], depends_on: ["first", "first"] }, false],
  [{ priority: "urgent", note: "Soon", output: 1 }, false],
  [{ status: "cancelled" }, false],
])("does the edit %j make its writer an author? %s", async (edit, counts) => {
  const p = await newProject();
  await add(p, "first");
  await add(p, "other");
  await add(p, "t", { paths: ["a.ts"], depends_on: ["first"] });
  await (await writer(p, "eve")).call("update_task", { id: "t", ...edit });
  expect(await namesOf(p)).toEqual(counts ? ["member", "eve"] : ["member"]);
  expect((await p.call("read_task_graph", { ids: ["t"] })).tasks[0].authors).toEqual((await taskOf(p)).authors);
});

test.each(["blocked", "review", "done", "failed", "cancelled"])(
  "reopening a %s task makes an author",
  async (status) => {
    const p = await newProject();
    await add(p);
    await p.call("update_task", { id: "t", status });
    await (await writer(p, "eve")).call("transact", {
      steps: [{ op: "update_task", args: { id: "t", status: "ready" } }],
    });
    expect(await namesOf(p)).toEqual(["member", "eve"]);
  },
);

test("working on a task and handing it back makes no author", async () => {
  const p = await newProject();
  await add(p);
  const eve = await (await writer(p, "eve")).signOn();
  await eve.call("claim_task");
  await eve.call("update_task", { id: "t", status: "ready" });
  await eve.call("claim_task");
  await eve.call("sign_off");
  expect(await namesOf(p)).toEqual(["member"]);
});

test("a task with no recorded creator gains no authors", async () => {
  const p = await newProject();
  await add(p);
  await p.sql("UPDATE tasks SET author_ids = NULL");
  await p.admin.call("update_task", { id: "t", title: "Other" });
  expect(await namesOf(p)).toBeUndefined();
});

test("outputs, notes and mail name their token, whatever it is called, but not in brief results", async () => {
  const p = await newProject();
  const twin = await writer(p, "member");
  await add(p, "first");
  await add(p, "t", { depends_on: ["first"], paths: ["a.ts"] });
  await twin.call("update_task", { id: "first", output: "Use this" });
  await p.call("update_task", { id: "first", status: "done" });
  await twin.call("update_task", { id: "t", note: "Also this" });
  await twin.call("add_note", { text: "And this", paths: ["a.ts"] });
  const session = await p.signOn();
  await twin.call("send_message", { to: session.name, body: "Hello" });
  expect(await session.call("claim_task")).toMatchObject({
    task: {
      authors: [{ id: `token:${p.tokenId}` }],
      input_authors: { first: twin.author },
      notes: [{ author: twin.author }],
    },
    notes: [{ written_by: twin.author }],
  });
  expect((await session.call("read_messages")).messages[0].author).toEqual(twin.author);
  for (const [name, args, shown] of [
    ["claim_task", { id: "t" }, "And this"],
    ["read_messages", {}, "Hello"],
  ]) {
    const params = { name, arguments: { ...args, handle: session.handle } };
    const { text } = await rpc(p.token, `/mcp/${p.project}?results=brief`, "tools/call", params);
    expect(text).toContain(shown);
    expect(text).not.toMatch(new RegExp(`${twin.id}|authors|written_by`));
  }
});

test("a schedule writes as the token that set it", async () => {
  const p = await newProject();
  const eve = await writer(p, "eve");
  await eve.call("set_schedule", { name: "a", every: "1h", task: { title: "Build" } });
  await eve.call("set_schedule", { name: "b", every: "1h", message: { to: "human", body: "Hello" } });
  advance(3601);
  expect((await p.admin.call("read_task_graph")).tasks[0].authors).toEqual([eve.author]);
  expect((await p.admin.call("list_messages")).messages[0].author).toEqual(eve.author);
});

test.each(["revoked", "expired"])("an admin is one only until %s, in a backup too", async (end) => {
  const p = await newProject();
  const boss = await writer(p, "boss", "admin", { expires_in_seconds: 600 });
  await add(boss);
  const file = (await http(ROOT, "GET", `/admin/export/${p.project}`)).text;
  const [before, after] = [await newProject(), await newProject()];
  await http(ROOT, "POST", `/admin/import/${before.project}`, file);
  for (const copy of [p, before]) expect((await taskOf(copy)).authors).toEqual([{ ...boss.author, admin: true }]);
  if (end === "revoked") await revoke(boss.id);
  else advance(601);
  await http(ROOT, "POST", `/admin/import/${after.project}`, file);
  for (const copy of [p, before, after])
    expect((await taskOf(copy)).authors).toEqual([{ ...boss.author, revoked: true }]);
});

test("the importing admin answers for another server's tokens", async () => {
  const [p, copy] = [await newProject(), await newProject()];
  await add(p);
  const file = (await http(ROOT, "GET", `/admin/export/${p.project}`)).text;
  await runInDurableObject(env.DIRECTORY.getByName("directory"), (_, { storage }) => {
    storage.sql.exec("DELETE FROM tokens WHERE id = ?", p.tokenId);
  });
  const heir = await writer(copy, "heir", "admin");
  await http(heir.token, "POST", `/admin/import/${copy.project}`, file);
  expect((await taskOf(copy)).authors).toMatchObject([{ id: heir.author.id, admin: true }]);
  await revoke(heir.id);
  expect((await taskOf(copy)).authors).toEqual([{ id: heir.author.id, name: expect.any(String), revoked: true }]);
});

test("a member can list who can write to its project, and nobody else", async () => {
  const p = await newProject();
  const boss = await writer(p, "boss", "admin");
  const absent = [
    await issue("admin", ["other/*"]),
    await issue("reader", [p.project]),
    await issue("member", [p.project], { expires_in_seconds: 1 }),
  ];
  advance(2);
  const { body, text } = await http(p.token, "GET", `/api/authors/${p.project}`);
  expect(body.you).toBe(`token:${p.tokenId}`);
  expect(body.authors).toContainEqual({ ...boss.author, admin: true });
  expect(body.authors).toContainEqual({ id: body.you, name: "member" });
  for (const hidden of [...absent.map(({ id }) => id), "acme/"]) expect(text).not.toContain(hidden);
});
