import { runInDurableObject } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { ROLES } from "../../src/protocol/roles.ts";
import { Directory } from "../../src/server/directory/directory.ts";
import { authorizeUrl, CALLBACK, connect, consent, post, register, send } from "./oauth-support.ts";
import { advance, http, issue, newProject, ROOT, rpc, times } from "./support.ts";

const SHOP = "/mcp/acme/shop";
const DAY = 86_400;

const sql = (query) =>
  runInDurableObject(env.DIRECTORY.getByName("directory"), (_, { storage }) => storage.sql.exec(query).toArray());
const grantsOf = async (token) => (await http(token, "GET", "/admin/grants")).body.grants;

// Each test starts a new minute of the limits on strangers.
beforeEach(() => advance(61));
afterEach(() => vi.restoreAllMocks());

describe("discovery", () => {
  test.each([SHOP, `${SHOP}?results=brief&toolsets=core,data`, "/mcp", "/mcp/Acme/caf%C3%A9"])(
    "leads from a 401 on %s to a token for that URL as typed",
    async (path) => {
      const refused = await http(undefined, "POST", path);
      const [, url] = /^Bearer resource_metadata="([^"]+)"$/.exec(refused.headers.get("www-authenticate"));
      const resource = `http://localhost${path}`;
      expect((await send(url)).body).toMatchObject({ resource, authorization_servers: ["http://localhost"] });
      expect((await connect(ROOT, path)).resource).toBe(resource);
    },
  );

  test("is offered over HTTPS, and explains itself over plain HTTP on a network", async () => {
    const { body } = await send("https://coord.example/.well-known/oauth-authorization-server");
    expect(body).toMatchObject({ issuer: "https://coord.example", code_challenge_methods_supported: ["S256"] });
    expect((await send(`http://box.lan${SHOP}`, { method: "POST" })).headers.get("www-authenticate")).toBe("Bearer");
    const refused = await send("http://box.lan/register", { method: "POST" });
    expect(refused.body.error_description).toMatch(/needs HTTPS.*Authorization: Bearer/);
  });
});

describe("the consent page", () => {
  test("shows the app, its return address and the project as text, and cannot be framed", async () => {
    const { client_id } = (await register({ client_name: '<img src=x>\u202e"\nadmin' })).body;
    const { text, headers } = await send(authorizeUrl(client_id, SHOP, { state: '"><b>' }));
    for (const part of ["&lt;img src=x&gt; &quot; admin", "app.example", "acme/shop"]) expect(text).toContain(part);
    expect(text).not.toMatch(/<img|<b>/);
    expect(text.match(/<input/g)).toHaveLength(1);
    expect(headers.get("content-security-policy")).toContain("frame-ancestors 'none'");
  });

  test.each([
    [{ redirect_uri: "https://other.example/callback" }, "Invalid redirect URI"],
    [{ client_id: "dcr_nonsense" }, "client_id is unknown"],
    [{ code_challenge: undefined, code_challenge_method: undefined }, "PKCE"],
    [{ code_challenge_method: "plain" }, "PKCE"],
    [{ response_type: "token" }, "faulty request"],
    [{ resource: "https://other.example/mcp/acme/shop" }, "not an MCP URL"],
    [{ resource: "http://localhost/api/acme/shop" }, "not an MCP URL"],
    [{ resource: "http://localhost/mcp/a?b=%zz" }, "not an MCP URL"],
    [{ resource: "http://localhost/mcp/acme/*" }, "not a project name"],
  ])("refuses %j without redirecting", async (change, cause) => {
    for (const token_endpoint_auth_method of ["none", "client_secret_post"]) {
      const url = authorizeUrl((await register({ token_endpoint_auth_method })).body.client_id, SHOP, change);
      for (const { status, text, headers } of [await send(url), await post(url, { credential: ROOT })]) {
        expect([status, headers.get("x-frame-options")]).toEqual([400, "DENY"]);
        expect(text).toContain(cause);
      }
    }
  });

  test("names the cause of a wrong entry, and takes another", async () => {
    const url = authorizeUrl((await register()).body.client_id, SHOP);
    for (const [credential, cause] of [
      [`coord_${"0".repeat(12)}_${"0".repeat(48)}`, "unknown or revoked"],
      [(await issue("member", ["other/*"])).token, "covers only other/*"],
      [(await issue("member", ["*"], { agent: true })).token, "agent token"],
      [(await connect(ROOT, SHOP)).access_token, "OAuth token"],
    ]) {
      const { text } = await post(url, { credential });
      expect(text).toContain(cause);
      expect(text).toContain("<form");
      expect(text).not.toContain(credential);
    }
    const { headers } = await post(url, { credential: ` ${ROOT} ` });
    expect(headers.get("location")).toMatch(/^https:\/\/app.example\/callback\?code=.*&state=s&iss=/);
  });

  test.each([{ origin: "https://app.example" }, { origin: "null" }, { "sec-fetch-site": "same-site" }])(
    "refuses a form sent with %j",
    async (headers) => {
      const url = authorizeUrl((await register()).body.client_id, SHOP);
      expect((await post(url, { credential: ROOT }, headers)).status).toBe(403);
    },
  );
});

describe("an invitation", () => {
  const invite = async (projects) => (await http(ROOT, "POST", "/admin/invitations", { name: "guest", projects })).body;

  test.each(["code", "url"])("lets a person in once, by its %s, and leaves them a way to their grant", async (form) => {
    const invitation = await invite(["acme/*"]);
    const { id, status, allowed, client_id } = await connect(invitation[form], SHOP);
    expect(await status()).toBe(200);
    expect((await post(authorizeUrl(client_id, SHOP), { credential: invitation[form] })).text).toContain(
      "already used",
    );

    const cookie = allowed.headers.get("set-cookie");
    expect(cookie).toMatch(/Path=\/my-access; HttpOnly; SameSite=Strict/);
    const opened = await send("/my-access", { headers: { cookie: cookie.split(";")[0] } });
    const { token } = (await http(undefined, "POST", "/sign-in", { code: opened.headers.get("location") })).body;
    expect(await grantsOf(token)).toMatchObject([{ id, person: { name: "guest" } }]);
    expect((await send("/my-access")).status).toBe(404);
  });

  test("is not used up for a project that it does not cover, or by a faulty request", async () => {
    const { code: credential } = await invite(["other/*"]);
    const { client_id } = (await register()).body;
    expect((await post(authorizeUrl(client_id, SHOP), { credential })).text).toContain("covers only other/*");
    expect((await post(authorizeUrl(client_id, "/mcp/other/a", { response_type: "x" }), { credential })).status).toBe(
      400,
    );
    expect(await (await connect(credential, "/mcp/other/a")).status()).toBe(200);
  });
});

describe("a code", () => {
  test("needs its verifier, client and resource", async () => {
    const { trade } = await consent(ROOT, SHOP);
    expect((await trade({ code_verifier: "w".repeat(50) })).body.error).toBe("invalid_grant");
    expect((await trade({ client_id: (await register()).body.client_id })).body.error).toBe("invalid_grant");
    expect((await trade({ resource: "http://localhost/mcp/acme/other" })).body.error).toBe("invalid_target");
    expect((await trade()).status).toBe(200);
  });

  test("works once among many at once, and its replay ends the grant", async () => {
    const { token } = await issue("member");
    const { trade } = await consent(token, SHOP);
    const answers = await Promise.all(times(8, () => trade()));
    const won = answers.filter(({ status }) => status === 200);
    expect(won).toHaveLength(1);
    expect((await rpc(won[0].body.access_token, SHOP, "tools/list")).status).toBe(401);
    expect(await grantsOf(token)).toEqual([]);
  });

  test("of a client with a secret needs the secret", async () => {
    const client = (await register({ token_endpoint_auth_method: undefined })).body;
    const { trade } = await consent(ROOT, SHOP, { client });
    expect((await trade()).body.error).toBe("invalid_client");
    expect((await trade({ client_secret: "wrong" })).body.error).toBe("invalid_client");
    expect((await trade({ client_secret: client.client_secret })).status).toBe(200);
  });
});

describe("a grant", () => {
  test("opens one project's MCP URL and nothing else", async () => {
    const { status, access_token, refresh_token } = await connect(ROOT, SHOP);
    expect([await status(), await status("/mcp"), await status("/mcp/acme/other")]).toEqual([200, 200, 401]);
    for (const path of ["/api/whoami", "/events/acme/shop", "/admin/tokens", "/admin/grants"])
      expect((await http(access_token, "GET", path)).status).toBe(401);
    expect((await http(access_token, "POST", "/api/acme/shop/sign_on")).status).toBe(401);
    const headers = { authorization: `Bearer ${access_token}` };
    expect((await send(`https://other.example${SHOP}`, { method: "POST", headers })).status).toBe(401);
    for (const wrong of [refresh_token, access_token.slice(0, -32) + "x".repeat(32)])
      expect((await rpc(wrong, SHOP, "tools/list")).status).toBe(401);
    const stored = JSON.stringify(await sql("SELECT * FROM grant_records"));
    for (const secret of [access_token, refresh_token]) expect(stored).not.toContain(secret.slice(-32));
  });

  test("with no resource is for the person's only project", async () => {
    const { status } = await connect((await issue("member", ["acme/shop"])).token, SHOP, { resource: undefined });
    expect([await status(), await status("/mcp/default")]).toEqual([200, 401]);
  });

  test.each(ROLES)("of a %s acts as that person's agent", async (role) => {
    const person = await issue(role);
    const { id, tool } = await connect(person.token, SHOP);
    const written = await tool("store_data", { scope: "s", key: "k", value: 1 });
    expect(Boolean(written && !written.isError)).toBe(role !== "reader");
    expect((await http(ROOT, "GET", "/admin/tokens")).body.tokens.find((token) => token.id === id)).toMatchObject({
      agent: true,
      role: role === "reader" ? "reader" : "member",
      projects: ["acme/shop"],
      person: { id: person.id },
    });
  });

  test("keeps its sessions across a refresh, which rotates and needs no resource", async () => {
    const { tool, status, refresh, refresh_token } = await connect(ROOT, `/mcp/${(await newProject()).project}?a=b`);
    const { handle } = JSON.parse((await tool("sign_on", { ttl_seconds: 7200 })).content[0].text);
    advance(3601);
    expect(await status()).toBe(401);
    expect([await refresh(), await refresh()]).toEqual(["ok", "ok"]);
    expect((await tool("sign_off", { handle })).content[0].text).toContain("signed off");
    expect(await refresh({ refresh_token })).toBe("invalid_grant");
    expect(await refresh({ resource: `http://localhost${SHOP}` })).toBe("invalid_target");
  });

  test.each(["grant", "person", "expiry", "client"])("ends with its %s, and leaves no rows", async (cause) => {
    const person = await issue("member", ["*"], { expires_in_seconds: 100 });
    const { id, status, refresh, client_id, refresh_token } = await connect(person.token, SHOP);
    expect(await status()).toBe(200);
    if (cause === "grant") await http(person.token, "DELETE", `/admin/grants/${id}`);
    if (cause === "person") await http(ROOT, "DELETE", `/admin/tokens/${person.id}`);
    if (cause === "expiry") advance(101);
    if (cause === "client") await post("/token", { client_id, token: refresh_token });
    expect([await status(), await refresh()]).toEqual([401, "invalid_grant"]);
    expect((await grantsOf(ROOT)).map((grant) => grant.id)).not.toContain(id);
    expect(await sql(`SELECT key FROM grant_records WHERE grant_id = '${id}'`)).toEqual([]);
  });

  test("that is revoked ends a wait", async () => {
    const p = await newProject();
    const { id, tool } = await connect(p.token, `/mcp/${p.project}?toolsets=all`);
    const { handle } = JSON.parse((await tool("sign_on")).content[0].text);
    const waiting = tool("read_messages", { handle, wait_seconds: 50 });
    await p.waiters(1);
    await http(p.token, "DELETE", `/admin/grants/${id}`);
    expect((await waiting).isError).toBe(true);
  });

  test("lives while it is refreshed, and is purged when idle or never collected", async () => {
    const { token } = await issue("member");
    const [used, idle] = [await connect(token, SHOP), await connect(token, SHOP), await consent(token, SHOP)];
    for (const _ of [1, 2]) {
      advance(20 * DAY);
      expect(await used.refresh()).toBe("ok");
    }
    expect(await idle.refresh()).toBe("invalid_grant");
    expect((await grantsOf(token)).map(({ id }) => id)).toEqual([used.id]);
    for (let round = 0; round < 25; round++) await used.refresh();
    expect(await sql(`SELECT key FROM grant_records WHERE grant_id = '${used.id}'`)).toHaveLength(21);
    expect(await used.status()).toBe(200);
  });

  test("is seen and revoked by its person and by an admin of its project alone", async () => {
    const owner = await issue("reader", ["lists/*"]);
    const { id } = await connect(owner.token, "/mcp/lists/a");
    const row = { id, client: "Notes", redirect_host: "app.example", project: "lists/a", person: { id: owner.id } };
    expect(await grantsOf(owner.token)).toMatchObject([row]);
    for (const { token } of [await issue("reader"), await issue("member"), await issue("admin", ["lists/b"])]) {
      expect(await grantsOf(token)).toEqual([]);
      expect((await http(token, "DELETE", `/admin/grants/${id}`)).status).toBe(404);
    }
    const agent = await issue("member", ["*"], { agent: true });
    expect((await http(agent.token, "GET", "/admin/grants")).status).toBe(403);
    expect((await http(agent.token, "DELETE", `/admin/grants/${id}`)).status).toBe(403);
    const admin = await issue("admin", ["lists/a"]);
    expect(await grantsOf(admin.token)).toMatchObject([row]);
    expect((await http(admin.token, "DELETE", `/admin/grants/${id}`)).body).toEqual({ revoked: true });
  });
});

describe("a metadata document", () => {
  let count = 0;
  function publish(change = {}, init = {}) {
    const client_id = `https://app.example/client-${++count}.json`;
    const body = { client_id, client_name: "Notes", redirect_uris: [CALLBACK], ...change };
    return {
      client_id,
      fetched: vi.spyOn(globalThis, "fetch").mockImplementation(async () => Response.json(body, init)),
    };
  }

  test("is fetched once, and not for a refresh", async () => {
    const { client_id, fetched } = publish();
    expect((await send(authorizeUrl(client_id, SHOP))).text).toContain("Published by app.example");
    const { refresh } = await connect(ROOT, SHOP, { client: { client_id } });
    advance(DAY);
    expect(await refresh()).toBe("ok");
    expect(fetched.mock.calls).toMatchObject([[client_id, { redirect: "manual" }]]);
  });

  test.each([
    [{ client_id: "https://app.example/other.json" }, {}, "not its own URL"],
    [{ padding: "x".repeat(6000) }, {}, "over 5 KiB"],
    [{ client_secret: "s" }, {}, "no secret"],
    [{ token_endpoint_auth_method: "private_key_jwt" }, {}, "token_endpoint_auth_method"],
    [{ redirect_uris: ["https://other.example/"] }, {}, "Invalid redirect URI"],
    [{}, { status: 302 }, "HTTP 302"],
  ])("is refused: case %#", async (change, init, cause) => {
    expect((await send(authorizeUrl(publish(change, init).client_id, SHOP))).text).toContain(cause);
  });

  test("is not fetched from a private address", async () => {
    const { fetched } = publish();
    for (const url of ["https://127.0.0.1/c.json", "https://localhost/c.json", "http://app.example/c.json"])
      expect((await send(authorizeUrl(url, SHOP))).text).toContain("must be https and public");
    expect(fetched).not.toHaveBeenCalled();
  });
});

describe("strangers", () => {
  test("are limited, write nothing and lock no grant out", async () => {
    const { id, client_id, status, refresh } = await connect(ROOT, SHOP);
    const changes = () => sql("SELECT total_changes()");
    const before = await changes();
    const exchanges = vi.spyOn(Directory.prototype, "exchangeGrant");
    const answers = await Promise.all(times(130, () => register()));
    expect(answers.filter(({ status }) => status === 429)).toHaveLength(11);
    const guess = {
      grant_type: "refresh_token",
      client_id,
      refresh_token: `${id}:${"g".repeat(16)}:${"g".repeat(32)}`,
    };
    for (const { body } of await Promise.all(times(30, () => post("/token", guess))))
      expect(body.error).toBe("invalid_grant");
    await Promise.all(times(30, () => send(authorizeUrl(client_id, SHOP))));
    expect(await changes()).toEqual(before);
    expect(exchanges).not.toHaveBeenCalled();
    expect([await refresh(), await status()]).toEqual(["ok", 200]);
    expect(exchanges).toHaveBeenCalledOnce();
  });

  test.each([
    [{ redirect_uris: ["javascript:alert(1)"] }, 400],
    [{ redirect_uris: ["http://app.example/"] }, 400],
    [{ redirect_uris: [CALLBACK + "x".repeat(2000)] }, 400],
    [{ client_name: "x".repeat(20_000) }, 413],
  ])("cannot register: case %#", async (change, status) => {
    expect(await register(change)).toMatchObject({ status, body: { error_description: expect.any(String) } });
  });
});
