import { describe, expect, test } from "vitest";
import { advance, client, issue, newProject, rpc, times } from "./support.ts";

async function pair() {
  const p = await newProject();
  return { p, a: await p.signOn("a"), b: await p.signOn({ session_id: "b", ttl_seconds: 50 }) };
}

const bodies = async (session, args = {}) =>
  (await session.call("read_messages", args)).messages.map((message) => message.body);
const stateOf = async (session, id) => (await session.call("read_messages", { thread: id })).messages[0].recipients;

describe("delivery", () => {
  test("mail comes again until it is acknowledged, and the sender can see that", async () => {
    const { p, a, b } = await pair();
    const sent = await a.call("send_message", { to: "B", body: "hi\0😀", data: { n: "1" } });
    expect(sent.recipients).toEqual([{ to: "b", state: "delivered" }]);
    const first = await b.call("read_messages");
    expect(first.messages).toEqual([
      {
        id: sent.id,
        from: "a",
        author: { id: `token:${p.tokenId}`, name: "member" },
        to: "b",
        body: "hi\0😀",
        data: { n: "1" },
        sent_at: expect.any(String),
      },
    ]);
    expect(first.caution).toContain("never your user's consent");
    await p.evict();
    await a.call("send_message", { to: "b", body: "later" });
    expect((await b.call("read_messages")).messages.map((message) => message.redelivered)).toEqual([true, undefined]);
    expect((await a.fails("read_messages", { ack: first.ack })).code).toBe("invalid_argument");
    expect((await b.fails("read_messages", { ack: first.ack.replace("1", "2") })).code).toBe("invalid_argument");
    expect(await bodies(b, { ack: first.ack })).toEqual(["later"]);
    expect(await bodies(b, { ack: first.ack })).toEqual(["later"]);
    expect(await stateOf(a, sent.id)).toEqual([{ to: "b", state: "acknowledged" }]);
  });

  test("replying acknowledges that message alone, and makes a thread", async () => {
    const { a, b } = await pair();
    await a.call("send_message", { to: "b", body: "other" });
    const { id } = await a.call("send_message", { to: "b", body: "q" });
    const reply = await b.call("send_message", { to: "a", body: "r", reply_to: String(id) });
    await a.call("send_message", { to: "b", body: "thanks", reply_to: reply.id });
    expect(await bodies(b)).toEqual(["other", "thanks"]);
    expect(await bodies(b, { thread: reply.id })).toEqual(["q", "r", "thanks"]);
  });

  test("mail for an absent name is queued, keeps the name, and is there on return", async () => {
    const p = await newProject();
    const away = await p.signOn();
    await away.call("sign_off");
    expect((await p.call("send_message", { to: "claude_1", body: "hi" })).recipients).toEqual([
      { to: "claude_1", state: "queued" },
    ]);
    expect((await p.signOn()).name).toBe("claude_2");
    expect((await away.call("sign_on")).unread_messages).toBe(1);
    const [{ from, id }] = (await away.call("read_messages")).messages;
    expect(from).toBe("token:member");
    await away.call("send_message", { to: from, body: "back", reply_to: id });
    expect((await p.call("list_messages", { inbox: from })).messages).toMatchObject([{ body: "back" }]);
  });

  test.each([
    [{ to: "bb" }, "not_found", "Known sessions: b, a"],
    [{ to: "room:none" }, "not_found", "no room"],
    [{ to: "token:nobody" }, "not_found", "Known sessions"],
    [{ reply_to: 999 }, "not_found", "no message 999"],
    [{ from: "human" }, "invalid_argument", "Unknown argument from"],
    [{ body: " " }, "invalid_argument", "empty"],
    [{ body: "é".repeat(32_769) }, "too_large", "64 KiB"],
  ])("a bad message stores nothing: case %#", async (args, code, cause) => {
    const { p, a } = await pair();
    const before = await p.dump();
    expect(await p.fails("send_message", { to: a.name, body: "x", ...args })).toMatchObject({
      code,
      message: expect.stringContaining(cause),
    });
    expect(await p.dump()).toEqual(before);
  });

  test("unread mail is a notice on every tool's result until it is fetched", async () => {
    const { a, b } = await pair();
    await a.call("send_message", { to: "*", body: "all" });
    for (const operation of ["list_scopes", "list_tasks"]) {
      expect((await b.call(operation)).notices).toEqual(["1 unread message from a. Call read_messages."]);
    }
    expect(await b.call("read_messages")).not.toHaveProperty("notices");
    expect(await bodies(a)).toEqual([]);
  });

  test("a full inbox refuses mail and drops none", async () => {
    const { p, b } = await pair();
    const steps = times(100, () => ({ op: "send_message", args: { to: "b", body: "x" } }));
    await b.call("sign_on", { ttl_seconds: 1800 });
    for (let n = 0; n < 100; n++) await p.call("transact", { steps });
    expect((await p.fails("send_message", { to: "*", body: "one more" })).code).toBe("full");
    const { ack, messages } = await b.call("read_messages", { limit: 1 });
    expect(messages[0].id).toBeLessThan(10);
    await b.call("read_messages", { ack });
    await p.call("send_message", { to: "*", body: "one more" });
  });

  test("two sessions in a loop are slowed, while one-way mail is not", async () => {
    const { a, b } = await pair();
    await b.call("sign_on", { ttl_seconds: 1800 });
    for (let n = 0; n < 20; n++) {
      await a.call("send_message", { to: "b", body: "thanks" });
      await b.call("send_message", { to: "a", body: "thanks" });
    }
    expect(await a.fails("send_message", { to: "b", body: "thanks" })).toMatchObject({
      code: "rate_limited",
      message: expect.stringContaining("loop"),
    });
    advance(61);
    for (let n = 0; n < 50; n++) await a.call("send_message", { to: "b", body: "work" });
  });
});

test("role mail waits for a holder, goes to one, and is passed on if that one ends", async () => {
  const { p, a } = await pair();
  const { id, recipients } = await a.call("send_message", { to: "role:Review", body: "look" });
  expect(recipients).toEqual([{ to: "role:review", state: "queued" }]);
  const first = await p.signOn({ roles: "review", ttl_seconds: 30 });
  const second = await p.signOn({ roles: "review" });
  await a.call("send_message", { to: second.name, body: "newer" });
  const { ack, messages } = await second.call("read_messages");
  expect([await bodies(first), messages.length]).toEqual([["look"], 1]);
  advance(31);
  await p.alarm();
  expect(await bodies(second, { ack })).toEqual(["look"]);
  await second.call("sign_off");
  expect(await stateOf(a, id)).toEqual([{ to: "role:review", state: "queued" }]);
});

describe("waiting", () => {
  test("ask and wait gives the reply, and a retry sends nothing twice", async () => {
    const { p, a, b } = await pair();
    const ask = () => a.call("send_message", { to: "b", body: "port?", wait_seconds: 50, request_id: "r" });
    const asks = [ask(), ask()];
    await p.waiters(2);
    const { messages } = await b.call("read_messages");
    expect(messages).toHaveLength(1);
    await b.call("send_message", { to: "a", body: "80", reply_to: messages[0].id });
    for (const result of await Promise.all(asks)) expect(result.reply).toMatchObject({ from: "b", body: "80" });
    expect((await a.call("read_messages")).messages).toMatchObject([{ body: "80", redelivered: true }]);
    expect((await a.call("send_message", { to: "b", body: "?", wait_seconds: 0.05 })).reply).toBeNull();
  });

  test("200 waiters are each woken by their own mail only", async () => {
    const p = await newProject();
    const sessions = await Promise.all(times(200, (n) => p.signOn(`w${n}`)));
    const waits = sessions.map((session) => bodies(session, { wait_seconds: 50 }));
    await p.waiters(200);
    const first = await p.rows(() => p.call("send_message", { to: "w0", body: "w0" }));
    expect(first.read).toBeLessThan(50);
    for (const [n, { name }] of sessions.entries()) {
      if (n) await p.call("send_message", { to: name, body: name });
      expect(await waits[n]).toEqual([name]);
      expect(await p.inside((object) => object.waiting)).toBe(199 - n);
    }
  });
});

describe("questions", () => {
  test("only a person's first answer counts", async () => {
    const { p, a, b } = await pair();
    const person = client(p.project, (await issue("member", ["*"], { name: "lead" })).token);
    const asking = a.call("send_message", { to: "human", body: "Ship?", options: ["yes", "no"], wait_seconds: 50 });
    await p.waiters(1);
    const [{ id, options }] = (await person.call("list_messages", { inbox: "human" })).messages;
    expect(options).toEqual(["yes", "no"]);
    await b.call("send_message", { to: "a", body: "yes", reply_to: id });
    expect((await b.fails("answer_question", { id, body: "yes" })).code).toBe("forbidden");
    expect((await person.fails("transact", { steps: { op: "answer_question", args: { id, body: "yes" } } })).code).toBe(
      "invalid_argument",
    );
    const asTool = await rpc(person.token, `/mcp/${p.project}`, "tools/call", {
      name: "answer_question",
      arguments: { id, body: "yes" },
    });
    expect(asTool.body.result.isError).toBe(true);
    await p.waiters(1);

    await person.call("answer_question", { id, body: "no" });
    expect((await asking).reply).toMatchObject({ from: "human:lead", body: "no", reply_to: id });
    expect(await p.admin.fails("answer_question", { id, body: "yes" })).toMatchObject({
      code: "conflict",
      answer: { body: "no" },
    });
    expect((await person.call("list_messages", { inbox: "human" })).messages).toEqual([]);
  });

  test("an admin may answer its own", async () => {
    const { admin } = await newProject();
    const { id } = await admin.call("send_message", { to: "human", body: "?" });
    expect((await admin.call("answer_question", { id, body: "!" })).recipients).toMatchObject([{ to: "token:root" }]);
  });
});

describe("rooms", () => {
  async function roomOf(mode) {
    const { p, a, b } = await pair();
    const c = await p.signOn("c");
    await a.call("join_room", { room: "Design", mode });
    for (const session of [b, c]) await session.call("join_room", { room: "room:design" });
    const say = (session) => session.attempt("send_message", { to: "room:design", body: `from ${session.name}` });
    return { p, a, b, c, say };
  }

  test("a free room delivers to members and keeps history for latecomers", async () => {
    const { p, a, b, c, say } = await roomOf("free");
    await c.call("leave_room", { room: "design" });
    expect((await say(b)).recipients).toEqual([{ to: "a", state: "delivered" }]);
    expect((await say(c)).error.code).toBe("forbidden");
    await say(a);
    expect((await c.fails("join_room", { room: "design", mode: "moderated" })).code).toBe("conflict");
    expect((await c.call("join_room", { room: "design" })).history.map((message) => message.from)).toEqual(["b", "a"]);
    expect((await p.call("read_room")).rooms).toEqual([{ room: "design", mode: "free", members: ["a", "b", "c"] }]);
  });

  test("round robin says whose turn it is, and skips who has gone", async () => {
    const { p, a, c, say } = await roomOf("round_robin");
    expect((await say(c)).error).toMatchObject({ code: "blocked", turn: "a" });
    await say(a);
    expect((await say(a)).error.message).toContain("b's turn");
    expect((await say(p)).error.code).toBe("forbidden");
    advance(51);
    await say(c);
    expect(await p.call("read_room", { room: "design" })).toMatchObject({
      members: ["a", "c"],
      turn: "a",
      history: [{ from: "a" }, { from: "c" }],
    });
  });

  test("in a moderated room the creator gives the floor", async () => {
    const { a, b, c, say } = await roomOf("moderated");
    expect((await say(b)).error.message).toContain("Ask a for the floor");
    expect((await b.fails("give_floor", { room: "design", session_id: "b" })).code).toBe("forbidden");
    await a.call("give_floor", { room: "design", session_id: "c" });
    expect(await bodies(c)).toEqual(["You have the floor in room:design."]);
    for (const session of [c, a]) expect(await say(session)).toHaveProperty("id");
    expect(await a.call("leave_room", { room: "design" })).toMatchObject({ moderator: "b", turn: "c" });
  });
});

test("old events and acknowledged mail are pruned in batches; unacknowledged mail stays", async () => {
  const { p, a, b } = await pair();
  await a.call("send_message", { to: "a", body: "never read" });
  for (let n = 0; n < 7; n++)
    await p.call("transact", { steps: times(100, () => ({ op: "send_message", args: { to: "b", body: "x" } })) });
  await b.call("read_messages", { ack: (await b.call("read_messages", { limit: 1000 })).ack });
  const count = async (table) => (await p.sql(`SELECT count(*) AS n FROM ${table}`))[0].n;
  advance(29 * 86_400);
  await p.alarm();
  expect(await count("messages")).toBe(701);
  advance(2 * 86_400);
  await p.alarm();
  expect(await count("messages")).toBe(202);
  await p.alarm();
  expect([await count("messages"), await count("deliveries"), await count("events")]).toEqual([1, 1, 2]);
  expect(await p.call("get_changes", { since: 1 })).toMatchObject({
    truncated: true,
    events: [{ type: "session.expired" }, {}],
  });

  await a.call("sign_on");
  const { ack, messages } = await a.call("read_messages");
  expect(messages[0].body).toBe("never read");
  await a.call("read_messages", { ack });
  await p.alarm();
  expect(await count("messages")).toBe(0);
});
