import { describe, expect, test } from "vitest";
import { advance, client, issue, newProject, times } from "./support.ts";

describe("names", () => {
  test("each new session gets the lowest free claude_N and is told who is here", async () => {
    const p = await newProject();
    const first = await p.signOn({ machine: "laptop", summary: "login" });
    const second = await p.signOn();
    expect([first.name, second.name]).toEqual(["claude_1", "claude_2"]);
    expect(second.briefing.active_sessions).toMatchObject([
      { session_id: "claude_1", machine: "laptop", summary: "login" },
    ]);
    await first.call("sign_off", { note: "tests are red" });
    const third = await p.signOn();
    expect(third.briefing).toMatchObject({ session_id: "claude_1", handover: { note: "tests are red" } });
  });

  test("of eight sessions asking for one name, one wins and seven are told who", async () => {
    const p = await newProject();
    const results = await Promise.all(times(8, (n) => p.attempt("sign_on", { session_id: n % 2 ? "Lead" : "lead" })));
    const losers = results.filter((result) => result.error);
    expect(losers).toHaveLength(7);
    for (const { error } of losers)
      expect(error).toMatchObject({ code: "held", message: expect.stringMatching(/^lead/i) });
    const winner = results.find((result) => !result.error);
    expect(await p.call("heartbeat", { handle: winner.handle })).not.toHaveProperty("notices");
  });

  test("an expired name is kept back for a day", async () => {
    const p = await newProject();
    await p.signOn({ ttl_seconds: 5 });
    advance(6);
    expect((await p.call("get_context")).first_available).toBe("claude_2");
    advance(86_400);
    expect((await p.call("get_context")).first_available).toBe("claude_1");
  });

  test.each(["human", "role:x", "*", "a b"])("%j is not a session name", async (session_id) => {
    expect(await (await newProject()).fails("sign_on", { session_id })).toMatchObject({ code: "invalid_argument" });
  });

  test("slots are limited by configure_project", async () => {
    const p = await newProject();
    await p.admin.call("configure_project", { max_sessions: 2 });
    const first = await p.signOn();
    expect((await p.call("get_context")).instances).toEqual({ claude_1: "taken", claude_2: "available" });
    await p.signOn();
    expect(await p.fails("sign_on")).toMatchObject({ code: "full", max_sessions: 2 });
    expect((await first.call("sign_on")).session_id).toBe("claude_1");
    expect((await first.call("get_context")).first_available).toBeNull();
  });
});

describe("handles", () => {
  test("a known handle is the same session again, also after sign-off", async () => {
    const p = await newProject();
    const other = await p.signOn();
    const me = await p.signOn({ handle: "mine", machine: "laptop" });
    await other.call("sign_off");
    expect(await me.call("sign_on")).toMatchObject({ session_id: "claude_2", handle: "mine", machine: "laptop" });
    await me.call("sign_off");
    expect(await me.call("sign_off")).toEqual({ status: "no active session" });
    expect((await me.fails("heartbeat")).code).toBe("not_signed_on");
    expect((await me.call("sign_on")).session_id).toBe("claude_2");
  });

  test("a handle whose name has gone to someone else gets a new one, and is told", async () => {
    const p = await newProject();
    const me = await p.signOn();
    await me.call("sign_off");
    await p.signOn();
    expect(await me.call("sign_on")).toMatchObject({
      session_id: "claude_2",
      notices: [expect.stringContaining("claude_1")],
    });
  });

  test("another session_id starts a second session under a new handle", async () => {
    const parent = await (await newProject()).signOn();
    const child = await parent.signOn("tester");
    expect(child.handle).not.toBe(parent.handle);
    expect((await parent.call("get_context")).current_session.session_id).toBe("claude_1");
    expect((await parent.call("get_context", { handle: child.handle })).current_session.session_id).toBe("tester");
  });

  test("a handle means nothing with another token, and is stored nowhere", async () => {
    const p = await newProject();
    const me = await p.signOn();
    const stranger = client(p.project, (await issue("member")).token, me.handle);
    expect((await stranger.call("get_context")).current_session).toBeNull();
    expect(JSON.stringify(await p.dump())).not.toContain(me.handle);
  });

  test("an unexpanded variable is refused, as an argument or a header", async () => {
    const p = await newProject();
    const handle = ["$", "{SESSION}"].join("");
    expect((await p.fails("sign_on", { handle })).message).toContain("unexpanded");
    expect((await p.fails("sign_on", {}, { "x-coord-handle": handle })).message).toContain("unexpanded");
  });

  test("takeover is for the holder's token or an admin, and the old handle is told", async () => {
    const p = await newProject();
    const old = await p.signOn("lead");
    const stranger = client(p.project, (await issue("member")).token);
    expect((await stranger.fails("sign_on", { session_id: "lead", takeover: true })).code).toBe("forbidden");
    const next = await p.signOn({ session_id: "LEAD", takeover: true });
    expect(await old.fails("get_context")).toMatchObject({ code: "session_expired", reason: "replaced" });
    expect((await old.call("sign_off")).status).toBe("no active session");
    await next.call("heartbeat");
    await p.admin.signOn({ session_id: "lead", takeover: true });
    expect((await next.fails("heartbeat")).message).toContain("taken over");
  });
});

describe("expiry", () => {
  test("the alarm ends a session with no request arriving", async () => {
    const p = await newProject();
    await p.signOn({ ttl_seconds: 30 });
    await p.evict();
    advance(31);
    expect(await p.alarm()).toBe(true);
    expect(await p.eventTypes()).toEqual(["session.signed_on", "session.expired"]);
  });

  test("the clock ends it when the alarm is late, and the handle resumes", async () => {
    const p = await newProject();
    const me = await p.signOn({ ttl_seconds: 30 });
    advance(31);
    expect((await p.call("get_context")).active_sessions).toEqual([]);
    expect((await me.fails("store_data", { scope: "s", key: "k", value: 1 })).code).toBe("session_expired");
    expect(await me.call("sign_on")).toMatchObject({
      session_id: "claude_1",
      notices: [expect.stringContaining("expired")],
    });
  });

  test.each([30, 1800])("any call, even a failed one, renews for the whole %i s", async (ttl) => {
    const p = await newProject();
    const me = await p.signOn({ ttl_seconds: ttl });
    for (const share of [0.05, 0.9, 0.02, 0.9, 0.9]) {
      advance(ttl * share);
      expect((await me.fails("delete_data", { scope: "s", key: "k", if_version: 9 })).code).toBe("conflict");
      await p.evict();
    }
    const { expires_at } = await me.call("heartbeat");
    advance((Date.parse(expires_at) - Date.now()) / 1000 - 3);
    await p.alarm();
    expect((await p.call("get_context")).instances.claude_1).toBe("taken");
  });

  test("an admin can end a session", async () => {
    const p = await newProject();
    const me = await p.signOn();
    expect(await p.admin.call("end_session", { session_id: me.name })).toEqual({ ended: true });
    expect((await me.fails("heartbeat")).message).toContain("ended by an admin");
  });
});

test("sign_off lists the open todos of the session and its issue", async () => {
  const me = await (await newProject()).signOn();
  const todos = [{ task: "done", status: "completed" }, { task: "mine" }];
  await me.call("bulk_update", { scope: "session:claude_1", updates: { current_issue: 54, todos } });
  await me.call("save_issue_state", { issue: 54, state: { todos: [{ task: "a", complete: true }, { task: "b" }] } });
  expect((await me.call("sign_off")).unfinished.map((item) => item.title)).toEqual(["mine", "b"]);
});
