import { createExecutionContext, runDurableObjectAlarm } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { describe, expect, test, vi } from "vitest";
import { ROLES } from "../../src/protocol/roles.ts";
import { codeCache } from "../../src/server/directory/caches.ts";
import { CODES_PER_PERSON } from "../../src/server/directory/codes.ts";
import { app } from "../../src/server/http/app.ts";
import { ROUTES } from "../../src/server/http/routes.ts";
import { directory, directorySql, inDirectory, invite, join, redeem, revoke, whoami } from "./joining-support.ts";
import { advance, client, fetchAs, http, hurryTokenChecks, issue, newProject, ROOT, times } from "./support.ts";

const DAY = 86_400;
const listed = async (token) => (await http(token, "GET", "/admin/invitations")).body.invitations;
const works = async (token) => !(await whoami(token)).error;
const signInCode = async (token) => (await http(token, "POST", "/sign-in/codes")).body;

async function expectClosed(code, state, paths = ["/join/preview", "/join"]) {
  for (const path of paths) {
    const { error } = (await redeem(code, path)).body;
    const advice = { kind: expect.stringMatching(/^new_/), text: expect.any(String) };
    expect(error).toEqual({ code: "conflict", state, advice, message: expect.stringContaining(state) });
  }
}

describe("an invitation", () => {
  test("is previewed freely, and redeemed for a person's token and an agent's, as the routes' schemas say", async () => {
    const made = await invite({ projects: ["Acme/*"], role: "admin" });
    expect(made.url).toBe(`http://localhost/join#${made.code}`);
    expect(Date.parse(made.expires_at) - Date.parse(made.created_at)).toBeCloseTo(7 * DAY * 1000, -3);
    expect((await http(undefined, "GET", "/join")).text).toContain("<!doctype html>");
    const rights = { name: "alice", role: "admin", projects: ["acme/*"] };
    const { body: offer } = await redeem(made.code, "/join/preview");
    expect(offer).toEqual({ ...rights, invited_by: "root", expires_at: made.expires_at });

    const { body, headers } = await redeem(` ${made.url}\n`);
    expect([body, headers.get("cache-control")]).toMatchObject([{ ...rights, expires_at: null }, "no-store"]);
    const person = await whoami(body.token);
    expect(person).toEqual({ ...rights, id: expect.any(String), existing_projects: expect.any(Array) });
    expect(await whoami(body.agent_token)).toMatchObject({
      name: "alice's agent",
      role: "member",
      projects: ["acme/*"],
      agent: true,
      person: { id: person.id, name: "alice" },
    });
    for (const [path, answer] of Object.entries({ "/admin/invitations": made, "/join/preview": offer, "/join": body }))
      expect(ROUTES.find((route) => route.method === "post" && route.path === path).output.parse(answer)).toEqual(
        answer,
      );

    const stored = JSON.stringify([await directorySql("SELECT * FROM codes"), await listed(ROOT)]);
    expect(stored).toContain(made.id);
    expect(stored).not.toContain(made.code);
  });

  test("goes to one of twenty who redeem it at once", async () => {
    const { code } = await invite({ name: "racer" });
    const answers = await Promise.all(times(20, () => redeem(code)));
    expect(answers.map(({ body }) => body.error?.state ?? "won").sort()).toEqual([...times(19, () => "used"), "won"]);
    expect(await directorySql("SELECT id FROM tokens WHERE name GLOB 'racer*'")).toHaveLength(2);
  });

  test("says whether it was used, expired or withdrawn", async () => {
    const made = { used: await invite(), expired: await invite({ expires_in_seconds: 60 }), withdrawn: await invite() };
    await redeem(made.used.code);
    const withdraw = ({ id }) => http(ROOT, "DELETE", `/admin/invitations/${id}`);
    expect((await withdraw(made.withdrawn)).body).toEqual({ withdrawn: true });
    expect((await withdraw(made.used)).body.error.state).toBe("used");
    advance(61);
    for (const [state, { id, code }] of Object.entries(made)) {
      await expectClosed(code, state);
      expect(await listed(ROOT)).toContainEqual(expect.objectContaining({ id, state }));
    }
  });

  test("never grants more than its maker has", async () => {
    const admin = await issue("admin", ["team/*"], { expires_in_seconds: 600 });
    const statusOf = async (token, request) => (await http(token, "POST", "/admin/invitations", request)).status;
    for (const projects of [["*"], ["team*"], ["team/a", "other"]])
      expect(await statusOf(admin.token, { name: "n", projects })).toBe(403);
    const made = await invite({ projects: ["team/a"], access_seconds: DAY }, admin.token);
    expect([made.role, made.expires_at]).toEqual(["member", admin.expires_at]);
    expect((await redeem(made.code)).body.expires_at).toBe(admin.expires_at);

    const { token } = await issue("member", ["team/a"]);
    expect(await statusOf(token, { name: "n", projects: ["team/a"], role: "reader" })).toBe(403);
    for (const more of [{ role: "admin" }, { projects: ["*"] }, { name: "root" }])
      expect(await statusOf(token, { self: true, ...more })).toBe(400);
    expect(await statusOf(ROOT, { projects: ["*"] })).toBe(400);
  });

  test("dies unused with its maker's token, while those who joined stay", async () => {
    const [revoked, expiring] = [await issue("admin"), await issue("admin", ["*"], { expires_in_seconds: 60 })];
    const [first, second] = [await invite({}, revoked.token), await invite({}, expiring.token)];
    const joined = await join({}, revoked.token);
    await revoke(revoked.id);
    await expectClosed(first.code, "withdrawn");
    advance(61);
    await expectClosed(second.code, "expired");
    expect([await works(joined.token), await works(joined.agent_token)]).toEqual([true, true]);
  });

  test("cannot be made by a revoked token that an isolate still holds", async () => {
    const admin = await issue("admin");
    await directory().revokeToken(admin.id);
    for (const [path, body] of [
      ["/admin/invitations", { self: true }],
      ["/admin/tokens", { name: "n", role: "member", projects: ["*"], agent: true }],
      ["/sign-in/codes", {}],
    ])
      expect([path, (await http(admin.token, "POST", path, body)).status]).toEqual([path, 401]);
  });

  test("of root's dies when the root secret changes, like its sign-in codes, and another admin's does not", async () => {
    async function afterChange(path, { code }) {
      const request = new Request(`http://localhost${path}`, { method: "POST", body: JSON.stringify({ code }) });
      const response = await app.fetch(request, { ...env, COORD_ADMIN_TOKEN: "another" }, createExecutionContext());
      return (await response.json()).error?.state ?? "works";
    }
    expect(await afterChange("/join", await invite())).toBe("withdrawn");
    expect(await afterChange("/sign-in", await signInCode(ROOT))).toBe("withdrawn");
    expect(await afterChange("/join", await invite({}, (await issue("admin")).token))).toBe("works");
  });

  test("is seen and withdrawn only by its maker's person and the admins who cover it", async () => {
    const [alice, bob] = [await join({ projects: ["seen/a"] }), await issue("member", ["seen/a"])];
    const { id } = await invite({ self: true }, alice.token);
    for (const { token } of [bob, await issue("admin", ["other/*"])]) {
      expect((await listed(token)).map((each) => each.id)).not.toContain(id);
      expect((await http(token, "DELETE", `/admin/invitations/${id}`)).status).toBe(404);
    }
    for (const { token } of [alice, await issue("admin", ["seen/*"])])
      expect(await listed(token)).toContainEqual(expect.objectContaining({ id, self: true, state: "open" }));
    expect((await http(alice.token, "DELETE", `/admin/invitations/${id}`)).status).toBe(200);
  });
});

describe("a person", () => {
  test.each(ROLES)("who is a %s adds a machine without an admin", async (role) => {
    const first = await join({ role, projects: ["a/*"] });
    const second = await join({ self: true }, first.token);
    const person = { id: first.id, name: "alice" };
    expect(await whoami(second.token)).toMatchObject({ name: "alice", role, projects: ["a/*"], person });
    expect(await whoami(second.agent_token)).toMatchObject({ role: role === "admin" ? "member" : role, person });
  });

  test("loses one machine's tokens with that machine's, and everything with their first", async () => {
    const p = await newProject();
    const first = await join();
    const [kept, stolen] = [await join({ self: true }, first.token), await join({ self: true }, first.token)];
    const thief = await join({ self: true }, stolen.token);
    const working = (...machines) => Promise.all(machines.flatMap((m) => [works(m.token), works(m.agent_token)]));
    await revoke(stolen.id);
    expect(await working(stolen, thief)).not.toContain(true);
    expect(await working(first, kept)).not.toContain(false);

    const session = await client(p.project, kept.agent_token).signOn();
    const unused = await invite({ self: true }, kept.token);
    await revoke(first.id);
    expect(await working(first, kept)).not.toContain(true);
    await expectClosed(unused.code, "withdrawn");
    expect((await p.call("get_session", { session_id: session.name })).state).toBe("ended");
  });

  test("who is a guest has time from joining, and then loses every machine, stream, wait and session", async () => {
    hurryTokenChecks();
    const p = await newProject();
    const { code } = await invite({ access_seconds: 600 });
    advance(DAY);
    const { body: guest } = await redeem(code);
    expect(Date.parse(guest.expires_at) - Date.now()).toBeGreaterThan(500_000);
    const second = await join({ self: true, access_seconds: DAY }, guest.token);
    expect(second.expires_at).toBe(guest.expires_at);
    const agent = client(p.project, second.agent_token);
    const { name } = await agent.signOn();
    const { webSocket } = await fetchAs(guest.agent_token, "GET", `/events/${p.project}`, undefined, {
      upgrade: "websocket",
    });
    const closed = new Promise((resolve) => webSocket.addEventListener("close", ({ code }) => resolve(code)));
    webSocket.accept();
    const waiting = agent.fails("retrieve_data", { scope: "s", key: "k", wait_seconds: 50 });
    await p.waiters(1);

    advance(601);
    await p.alarm();
    expect([await closed, (await waiting).code]).toEqual([4001, "unauthorized"]);
    expect((await p.call("get_session", { session_id: name })).state).toBe("ended");
    for (const token of [guest.token, guest.agent_token, second.token]) expect(await works(token)).toBe(false);
  });
});

describe("a sign-in code", () => {
  test.each(["root", ...ROLES])("gives a %s's own token once, and the Directory cannot read it", async (role) => {
    const token = role === "root" ? ROOT : (await issue(role)).token;
    const { code, url } = await signInCode(token);
    expect(url).toBe(`http://localhost/#sign-in=${code}`);
    const sealed = () => directorySql("SELECT * FROM codes WHERE kind = 'sign-in' AND content <> '' AND maker = ?", id);
    const { id } = await whoami(token);
    const before = await sealed();
    const stored = JSON.stringify([before, before.map(({ content }) => atob(content))]);
    for (const secret of [token, code]) expect(stored).not.toContain(secret);

    const answers = await Promise.all(times(5, () => redeem(code, "/sign-in")));
    expect(answers.flatMap(({ body }) => body.token ?? [])).toEqual([token]);
    await expectClosed(code, "used", ["/sign-in"]);
    expect(await sealed()).toHaveLength(before.length - 1);
  });

  test("lasts ten minutes, dies with its token, and is no invitation", async () => {
    const { token, id } = await issue("member");
    const [late, orphan] = [await signInCode(ROOT), await signInCode(token)];
    expect((await redeem(late.code)).status).toBe(404);
    expect((await redeem((await invite()).code, "/sign-in")).status).toBe(404);
    await revoke(id);
    await expectClosed(orphan.code, "withdrawn", ["/sign-in"]);
    advance(601);
    await expectClosed(late.code, "expired", ["/sign-in"]);
  });
});

describe("what it can cost", () => {
  const PUBLIC = ["/join", "/join/preview", "/sign-in"];

  test("a body is small JSON with a code", async () => {
    for (const path of PUBLIC) {
      const statuses = [{ code: "a".repeat(5000) }, "{", {}, { code: {} }].map(
        async (body) => (await http(undefined, "POST", path, body)).status,
      );
      expect(await Promise.all(statuses)).toEqual([413, 400, 400, 400]);
    }
  });

  test("wrong guesses share a few reads, write nothing, and hold up neither members nor a right code", async () => {
    const p = await newProject();
    const [invitation, signIn] = [await invite(), await signInCode(ROOT)];
    const changes = () => directorySql("SELECT total_changes() AS count");
    const before = await changes();
    const reloads = vi.spyOn(codeCache, "reload");
    const flood = () => Promise.all(times(200, (n) => redeem(String(n).padStart(40, "0"), PUBLIC[n % 3])));
    expect(new Set((await flood()).map(({ status }) => status))).toEqual(new Set([404, 429]));
    expect(reloads.mock.calls.length).toBeLessThan(50);
    expect(await changes()).toEqual(before);
    reloads.mockRestore();

    const more = flood();
    await p.call("get_context");
    const right = [
      await redeem(invitation.code),
      await redeem(signIn.code, "/sign-in"),
      await redeem((await invite()).code),
    ];
    expect(right.map(({ status }) => status)).toEqual([200, 200, 200]);
    await more;
  });

  test("a person's open codes are capped, and so are the closed ones that are remembered", async () => {
    const { token, id } = await issue("reader");
    const made = await invite({ self: true, expires_in_seconds: 60 }, token);
    const copy = (count, tag) =>
      directorySql(
        `WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ?)
         INSERT INTO codes SELECT ? || i, kind, maker, person, root_mark, state, created_at, expires_at, purge_at, content
         FROM n, (SELECT * FROM codes WHERE person = ? LIMIT 1)`,
        count,
        tag,
        id,
      );
    await copy(CODES_PER_PERSON - 1, `${made.id}a`);
    expect((await http(token, "POST", "/admin/invitations", { self: true })).body.error.code).toBe("full");
    await invite();
    await copy(20, `${made.id}b`);
    advance(61);
    await invite({ self: true }, token);
    expect(await listed(token)).toHaveLength(CODES_PER_PERSON + 1);
  });

  test("a person's machines stop at 1,000 tokens, and the refused link works once there is room", async () => {
    const alice = await join({ projects: ["capped"] });
    const laptop = await join({ self: true }, alice.token);
    const held = "FROM tokens WHERE person ->> 'id' = ?";
    const [{ count }] = await directorySql(`SELECT count(*) AS count ${held}`, alice.id);
    await directorySql(
      `WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ?)
       INSERT INTO tokens (id, hash, name, role, projects, created_at, parent, person)
       SELECT id || i, hash || i, name, role, projects, created_at, id, person FROM n, tokens WHERE id = ?`,
      998 - count,
      laptop.id,
    );
    await join({ self: true }, alice.token);
    const { code } = await invite({ self: true }, alice.token);
    expect((await redeem(code)).body.error).toMatchObject({
      code: "full",
      message: expect.stringContaining("alice has 1000 tokens"),
    });
    expect(await works((await join({ name: "bob" })).token)).toBe(true);
    await revoke(laptop.id);
    expect(await works((await redeem(code)).body.token)).toBe(true);
  });

  test("old codes are purged by the alarm, which then stops", async () => {
    const kinds = async () =>
      (await directorySql("SELECT DISTINCT kind FROM codes ORDER BY kind")).map((row) => row.kind);
    await Promise.all([invite(), signInCode(ROOT)]);
    expect(await kinds()).toEqual(["invitation", "sign-in"]);
    for (const [seconds, left] of [
      [2 * 3600, ["invitation"]],
      [38 * DAY, []],
    ]) {
      advance(seconds);
      expect(await runDurableObjectAlarm(directory())).toBe(true);
      expect(await kinds()).toEqual(left);
    }
    expect(await inDirectory((_, { storage }) => storage.getAlarm())).toBeNull();
  });
});
