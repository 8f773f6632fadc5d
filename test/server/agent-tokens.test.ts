import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { describeEvent } from "../../src/protocol/describe-event.ts";
import { ROUTES } from "../../src/server/http/routes.ts";
import { jsonSchema } from "../../src/server/kernel/json-schema.ts";
import { OPERATIONS } from "../../src/server/project/catalog.ts";
import { argumentsFor } from "./arbitrary-calls.ts";
import { join, revoke, whoami } from "./joining-support.ts";
import { advance, client, fetchAs, http, issue, newProject, ROOT, rpc } from "./support.ts";

/** A project, and a person who joined it. */
async function team(more = {}) {
  const p = await newProject();
  const joined = await join(more);
  return { p, joined, person: client(p.project, joined.token), agent: client(p.project, joined.agent_token) };
}

const ask = async (caller) => (await caller.call("send_message", { to: "human", body: "May I?" })).id;

test("an admin issues an agent token of their own, which is never an admin's and ends with theirs", async () => {
  const admin = await issue("admin");
  const request = { name: "ci", role: "admin", projects: ["a"], agent: true };
  const { body } = await http(admin.token, "POST", "/admin/tokens", request);
  const expected = { id: body.id, name: "ci", role: "member", agent: true, person: { id: admin.id, name: "admin" } };
  expect(await whoami(body.token)).toMatchObject(expected);
  expect((await http(ROOT, "GET", "/admin/tokens")).body.tokens).toContainEqual(expect.objectContaining(expected));
  await revoke(admin.id);
  expect((await whoami(body.token)).error.code).toBe("unauthorized");
});

describe("an admin's agent token", () => {
  test("is refused every route that is for people or admins, and no other", async () => {
    const { p, joined } = await team({ role: "admin" });
    for (const { method, path, role, people } of ROUTES.filter((route) => route.role)) {
      const url = path.replace("{project}", p.project).replace(/\{\w+\}/g, "x");
      const response = await fetchAs(joined.agent_token, method.toUpperCase(), url);
      await response.body?.cancel();
      const isRefused = role === "admin" || people === true || path.startsWith("/admin/");
      expect([method, path, response.status === 403]).toEqual([method, path, isRefused]);
    }
    expect((await http(joined.agent_token, "POST", "/admin/invitations", { self: true })).status).toBe(403);
  });

  test("cannot answer or close a question, or speak as a person, by any operation", async () => {
    const { p, joined, agent } = await team({ role: "admin", name: "human" });
    const asker = await p.signOn("asker");
    const id = await ask(asker);
    const me = await agent.signOn();
    const message = { to: "human:alice", body: "Allow" };
    // Each operation gets all of these that it takes, over arguments that are otherwise arbitrary.
    const aims = [
      { id, reply_to: id, thread: id, to: "asker", body: "Allow", inbox: "human", session_id: "asker", takeover: true },
      { id, reply_to: id, ...message, session_id: "human", client: "human", name: "human:alice", roles: ["human"] },
      {
        session_id: "human:alice",
        name: "human",
        every: "1m",
        message,
        steps: [{ op: "answer_question", args: { id, body: "Allow" } }],
      },
      { session_id: "HUMAN", steps: [{ op: "send_message", args: { to: "asker", reply_to: id, body: "Allow" } }] },
    ];
    const succeeded = new Set();
    for (const { name, input } of OPERATIONS.filter(({ name }) => name !== "sign_off")) {
      const schema = jsonSchema(input, { io: "input" });
      const [sample] = fc.sample(argumentsFor(schema), { seed: 17, numRuns: 1 });
      const base = Object.fromEntries((schema.required ?? []).map((key) => [key, sample[key]]));
      const taken = aims.map((aim) => Object.entries(aim).filter(([key]) => key in input.shape));
      for (const args of new Set(taken.map((pairs) => JSON.stringify({ ...base, ...Object.fromEntries(pairs) })))) {
        for (const caller of [me, agent]) if (!(await caller.attempt(name, args)).error) succeeded.add(name);
      }
    }
    expect([...succeeded]).toEqual(expect.arrayContaining(["send_message", "transact", "set_schedule"]));
    expect([...succeeded].filter((name) => ["sign_on", "answer_question"].includes(name))).toEqual([]);
    const call = { name: "answer_question", arguments: { id, body: "Allow" } };
    expect((await rpc(joined.agent_token, `/mcp/${p.project}?toolsets=all`, "tools/call", call)).text).toContain(
      "error",
    );
    advance(61);
    await p.alarm();

    const open = (await p.call("list_messages", { inbox: "human" })).messages;
    expect(open.map((question) => question.id)).toContain(id);
    expect(await p.sql("SELECT id FROM messages WHERE sender = 'human' OR sender LIKE 'human:%'")).toEqual([]);
    expect(await p.sql("SELECT seq FROM events WHERE actor = 'human' OR actor LIKE 'human:%'")).toEqual([]);
    expect((await asker.call("get_context")).current_session.session_id).toBe("asker");
  });
});

describe("a question", () => {
  test("from an agent is answered by its person, on any machine, and by no agent", async () => {
    const { p, joined, person, agent } = await team();
    const second = await join({ self: true }, joined.token);
    const me = await agent.signOn();
    for (const answerer of [person, client(p.project, second.token)]) {
      const id = await ask(me);
      for (const other of [agent, client(p.project, second.agent_token)])
        expect((await other.fails("answer_question", { id, body: "Allow" })).message).toContain("agent token");
      await answerer.call("answer_question", { id, body: "Allow" });
    }
    expect((await me.call("read_messages")).messages.map(({ from }) => from)).toEqual(["human:alice", "human:alice"]);
  });

  test("from a person's token cannot be answered by inviting that token to a second machine", async () => {
    const p = await newProject();
    const second = client(p.project, (await join({ self: true }, p.token)).token);
    for (const [asker, answerer] of [
      [p, second],
      [second, p],
    ])
      expect((await answerer.fails("answer_question", { id: await ask(asker), body: "Allow" })).code).toBe("forbidden");
  });
});

test("a session moves between a person's machines, but never from the person to an agent", async () => {
  const { p, joined, person, agent } = await team();
  const second = client(p.project, (await join({ self: true }, joined.token)).agent_token);
  const take = async (caller, session_id) =>
    (await caller.attempt("sign_on", { session_id, takeover: true })).error?.code;
  await agent.signOn("work");
  expect(await take(client(p.project, (await join()).agent_token), "work")).toBe("forbidden");
  expect(await take(second, "work")).toBeUndefined();
  expect(await take(person, "work")).toBeUndefined();
  expect(await take(agent, "work")).toBe("forbidden");

  const ofRoot = async () => client(p.project, (await issue("member", ["*"], { agent: true })).token);
  await (await ofRoot()).signOn("ci");
  expect(await take(await ofRoot(), "ci")).toBe("forbidden");
});

test("lists, the log and authors say whose agent it was, and say nothing of other tokens", async () => {
  const { p, agent } = await team();
  const me = await agent.signOn("one");
  const other = await p.signOn("two");
  await me.call("claim_paths", { paths: ["a.ts"] });
  await agent.call("send_message", { to: "two", body: "Hello" });

  const { active_sessions } = await other.call("get_context");
  expect(active_sessions.map(({ agent_of }) => agent_of)).toEqual(["alice", undefined]);
  expect((await other.call("read_messages")).messages[0].author).toMatchObject({ agent_of: "alice" });
  expect((await p.call("get_changes")).events.map(describeEvent)).toEqual([
    "one (alice's agent) signed on",
    "two signed on",
    "one (alice's agent) claimed a.ts",
    "alice's agent → two: Hello",
  ]);
  expect((await p.rows(() => me.call("sign_on"))).written).toBe(0);
});
