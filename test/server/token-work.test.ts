import { runInDurableObject } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { expect, test } from "vitest";
import { advance, client, fetchAs, http, issue, newProject, ROOT, times } from "./support.ts";

const revoke = (id) => http(ROOT, "DELETE", `/admin/tokens/${id}`);
const schedule = (caller) => caller.call("set_schedule", { name: "nightly", every: "1h", task: { title: "Build" } });
const exportOf = async (p) => (await http(ROOT, "GET", `/admin/export/${p.project}`)).text;

/** Makes a token one that this server has never heard of. */
const forget = (id) =>
  runInDurableObject(env.DIRECTORY.getByName("directory"), (_, { storage }) => {
    storage.sql.exec("DELETE FROM tokens WHERE id = ?", id);
  });

async function importAs(token, file) {
  const p = await newProject();
  expect((await http(token, "POST", `/admin/import/${p.project}`, file)).status).toBe(200);
  return p;
}

async function anHourLater(p) {
  advance(3601);
  await p.alarm();
  const [{ last_error }] = (await p.admin.call("list_schedules")).schedules;
  return { tasks: (await p.admin.call("list_tasks")).tasks.length, last_error };
}

const stopped = (cause, tasks = 0) => ({ tasks, last_error: expect.stringContaining(cause) });

test.each(["was revoked", "has expired"])(
  "schedules, sessions and questions end when their token %s",
  async (cause) => {
    const p = await newProject();
    const { id, token } = await issue("member", ["acme/*"], {
      expires_in_seconds: cause === "has expired" ? 60 : 9999,
    });
    const session = await client(p.project, token).signOn({ ttl_seconds: 86_400 });
    const bystander = await p.signOn({ ttl_seconds: 86_400 });
    await schedule(session);
    await session.call("claim_paths", { paths: ["a.ts"], ttl_seconds: 86_400 });
    await session.call("send_message", { to: "human", body: "Ship?" });
    await p.evict();
    if (cause === "was revoked") await revoke(id);
    expect(await anHourLater(p)).toEqual(stopped(cause));
    await bystander.call("claim_paths", { paths: ["a.ts"] });
    expect((await p.call("list_messages", { inbox: "human" })).messages).toEqual([]);
    const { events } = await p.call("get_changes", { since: 0, types: ["session.ended"] });
    expect(events).toMatchObject([{ data: { session_id: session.name, note: `Its token ${cause}.` } }]);
    await schedule(p);
    expect(await anHourLater(p)).toEqual({ tasks: 1 });
  },
);

test("a backup does not bring back the work of a revoked token", async () => {
  const p = await newProject();
  await schedule(p);
  const file = await exportOf(p);
  await revoke(p.tokenId);
  expect(await anHourLater(await importAs(ROOT, file))).toEqual(stopped("revoked"));
});

test("work of a token from another server belongs to the importing admin, and ends with that token", async () => {
  const p = await newProject();
  await schedule(p);
  const { id } = await (await p.signOn({ session_id: "lead", ttl_seconds: 5 })).call("send_message", {
    to: "human",
    body: "?",
  });
  const file = await exportOf(p);
  await forget(p.tokenId);
  const admin = await issue("admin");
  const moved = await importAs(admin.token, file);
  expect(await anHourLater(moved)).toEqual({ tasks: 1 });
  await moved.admin.call("answer_question", { id, body: "Yes" });
  expect((await client(moved.project, admin.token).signOn("lead")).briefing.unread_messages).toBe(1);
  const again = await exportOf(moved);
  await revoke(admin.id);
  expect(await anHourLater(moved)).toEqual(stopped("revoked", 1));
  expect(await anHourLater(await importAs(ROOT, again))).toEqual(stopped("revoked", 1));
});

test.each([
  [false, { tasks: 1 }],
  [true, stopped("revoked")],
])("a schedule from before projects recorded tokens is checked before it runs (revoked: %s)", async (gone, after) => {
  const p = await newProject();
  await schedule(p);
  await p.sql("DELETE FROM token_ends");
  await p.evict();
  if (gone) await forget(p.tokenId);
  expect(await anHourLater(p)).toEqual(after);
});

test("reading a project that does not exist leaves nothing stored", async () => {
  const p = await newProject();
  const { token } = await issue("reader", ["*"], { expires_in_seconds: 3600 });
  const reader = client(p.project, token);
  const stored = async () => [await p.dump(), await p.inside((_, { storage }) => storage.getAlarm())];
  await Promise.all(times(10, (n) => (n % 2 ? reader.call("get_context") : p.admin.call("search", { query: "a" }))));
  await reader.fails("increment", { scope: "s", key: "k" });
  await reader.call("get_changes", { wait_seconds: 0.05 });
  expect(await stored()).toEqual([{}, null]);
  const { webSocket } = await fetchAs(token, "GET", `/events/${p.project}`, undefined, { upgrade: "websocket" });
  webSocket.accept();
  webSocket.close();
  await expect.poll(stored, { timeout: 15_000 }).toEqual([{}, null]);
});

test("a write among such reads is kept, and wakes a reader that waits", async () => {
  const p = await newProject();
  const waiting = p.call("get_changes", { since: 0, wait_seconds: 50 });
  await p.waiters(1);
  await Promise.all(
    times(9, (n) => (n % 3 === 1 ? p.call("increment", { scope: "s", key: "k" }) : p.call("list_scopes"))),
  );
  expect((await waiting).events[0].type).toBe("data.stored");
  await p.evict();
  for (const _ of [1, 2]) expect((await p.call("retrieve_data", { scope: "s", key: "k" })).value).toBe(3);
});
