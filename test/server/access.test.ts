import { createExecutionContext, listDurableObjectIds, runInDurableObject } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { describe, expect, test, vi } from "vitest";
import { projectName } from "../../src/protocol/project-name.ts";
import { hasRole, ROLES } from "../../src/protocol/roles.ts";
import { tokenCache } from "../../src/server/directory/caches.ts";
import { app } from "../../src/server/http/app.ts";
import { ROUTES } from "../../src/server/http/routes.ts";
import { OPERATIONS } from "../../src/server/project/catalog.ts";
import { advance, client, fetchAs, http, hurryTokenChecks, issue, newProject, ROOT, rpc, times } from "./support.ts";

const endpoints = (project) =>
  [...ROUTES, ...OPERATIONS.map(({ name, role }) => ({ method: "post", path: `/api/{project}/${name}`, role }))].map(
    (route) => ({
      ...route,
      method: route.method.toUpperCase(),
      url: route.path.replace("{project}", project).replace(/\{\w+\}/g, "x"),
    }),
  );

async function statusOf(token, { method, url }, headers = {}) {
  const response = await fetchAs(token, method, url, undefined, headers);
  await response.body?.cancel();
  return response.status;
}

describe("every route and operation", () => {
  test("needs a token, unless it is public", async () => {
    for (const route of endpoints("acme/shop")) {
      for (const token of [undefined, "wrong"]) {
        expect([route.url, (await statusOf(token, route)) === 401]).toEqual([route.url, route.role !== null]);
      }
    }
    expect((await http(undefined, "POST", `/api/acme/shop/get_context?token=${ROOT}`)).status).toBe(401);
  });

  test.each(ROLES)("refuses a %s exactly what its role may not do", async (role) => {
    const { token } = await issue(role);
    for (const route of endpoints((await newProject()).project).filter((route) => route.role)) {
      expect([route.url, (await statusOf(token, route)) === 403]).toEqual([route.url, !hasRole(role, route.role)]);
    }
  });

  test("tells a stranger nothing of a project, and creates none", async () => {
    const p = await newProject();
    await p.call("increment", { scope: "s", key: "k" });
    const { token } = await issue("admin", ["other/*"]);
    const objects = (await listDurableObjectIds(env.PROJECT)).length;
    const absent = endpoints("acme/absent");
    for (const [index, route] of endpoints(p.project).entries()) {
      if (!route.path.includes("{project}") || !route.role) continue;
      const answer = await http(token, route.method, route.url);
      expect([route.url, answer.status]).toEqual([route.url, 403]);
      expect((await http(token, route.method, absent[index].url)).text).toBe(answer.text);
    }
    expect(await listDurableObjectIds(env.PROJECT)).toHaveLength(objects);
    expect((await http(token, "GET", "/admin/projects")).body).toEqual({ projects: [] });
    expect((await http(token, "GET", "/api/whoami")).body.existing_projects).toEqual([]);
  });
});

test("a reader may only read, and admin operations are not tools", async () => {
  const p = await newProject();
  const { token } = await issue("reader");
  for (const { name, role, effect } of OPERATIONS)
    expect([name, role === "reader" && effect !== "read"]).toEqual([name, false]);
  const { tools } = (await rpc(token, "/mcp?toolsets=all", "tools/list")).body.result;
  expect(tools.map((tool) => tool.name)).toContain("retrieve_data");
  expect(tools.filter((tool) => !tool.annotations.readOnlyHint)).toEqual([]);
  for (const [caller, name] of [
    [token, "increment"],
    [ROOT, "configure_project"],
  ]) {
    const { result } = (await rpc(caller, `/mcp/${p.project}`, "tools/call", { name, arguments: {} })).body;
    expect([result.isError, JSON.parse(result.content[0].text).error.code]).toEqual([true, "forbidden"]);
  }
});

test("without a root token the server refuses everything and says how to set one", async () => {
  const { token } = await issue("admin");
  for (const path of ["/healthz", "/admin/tokens", "/mcp"]) {
    const request = new Request(`http://localhost${path}`, { headers: { authorization: `Bearer ${token}` } });
    const response = await app.fetch(request, { ...env, COORD_ADMIN_TOKEN: "" }, createExecutionContext());
    expect([response.status, await response.text()]).toEqual([503, expect.stringContaining("COORD_ADMIN_TOKEN")]);
  }
});

describe("tokens", () => {
  const directory = () => env.DIRECTORY.getByName("directory");
  const works = async (token) => (await http(token, "GET", "/api/whoami")).status === 200;

  test("are stored and listed without their secret", async () => {
    const { token, id } = await issue("member");
    const rows = await runInDurableObject(directory(), (_, state) =>
      state.storage.sql.exec("SELECT * FROM tokens").toArray(),
    );
    const listing = await http(ROOT, "GET", "/admin/tokens");
    for (const text of [JSON.stringify(rows), listing.text]) {
      expect(text).toContain(id);
      expect(text).not.toContain(token.slice(-48));
    }
    expect(listing.text).not.toContain("hash");
    expect(await works(`${token.slice(0, -48)}${"0".repeat(48)}`)).toBe(false);
  });

  test("stop working when revoked here, revoked by another isolate, or expired", async () => {
    const [here, elsewhere, brief] = [
      await issue("member"),
      await issue("member"),
      await issue("member", ["*"], { expires_in_seconds: 9 }),
    ];
    for (const { token } of [here, elsewhere, brief]) expect(await works(token)).toBe(true);
    await http(ROOT, "DELETE", `/admin/tokens/${here.id}`);
    expect(await works(here.token)).toBe(false);
    await directory().revokeToken(elsewhere.id);
    advance(10);
    expect([await works(elsewhere.token), await works(brief.token)]).toEqual([false, false]);
  });

  test("revoking one ends its waiting call", async () => {
    hurryTokenChecks();
    const p = await newProject();
    const waiting = p.fails("retrieve_data", { scope: "s", key: "k", wait_seconds: 50 });
    await p.waiters(1);
    await http(ROOT, "DELETE", `/admin/tokens/${p.tokenId}`);
    expect((await waiting).code).toBe("unauthorized");
  });

  test("an issued admin manages only what its patterns cover, for as long as it lasts", async () => {
    const admin = await issue("admin", ["team/*"], { expires_in_seconds: 600 });
    const wide = await issue("member", ["team/a", "other"]);
    const create = (projects) => http(admin.token, "POST", "/admin/tokens", { name: "n", role: "admin", projects });
    for (const projects of [["*"], ["team*"], ["team/a", "other"]]) expect((await create(projects)).status).toBe(403);
    const { body } = await create(["Team/Shop-*"]);
    expect(body).toMatchObject({ projects: ["team/shop-*"], expires_at: admin.expires_at });
    const listed = (await http(admin.token, "GET", "/admin/tokens")).body.tokens.map((token) => token.id);
    expect(listed.sort()).toEqual([admin.id, body.id].sort());
    expect((await http(admin.token, "DELETE", `/admin/tokens/${wide.id}`)).status).toBe(404);
  });

  test("a stream of wrong ones shares a few directory reads, and valid callers need none", async () => {
    const p = await newProject();
    const reloads = vi.spyOn(tokenCache, "reload");
    const wrong = Promise.all(times(200, (n) => works(`coord_${String(n).padStart(12, "0")}_${"a".repeat(48)}`)));
    await p.call("get_context");
    expect(await wrong).not.toContain(true);
    expect(reloads.mock.calls.length).toBeLessThan(50);
    reloads.mockRestore();
  });
});

describe("projects", () => {
  test.each([
    "Acme/Shop",
    "acme/shop.git/",
    "git@github.com:Acme/shop.git",
    "https://user:secret@github.com/acme/shop",
    "ssh://git@example.com:2222/acme/shop.git",
  ])("%s is acme/shop", (name) => expect(projectName(name)).toBe("acme/shop"));

  test.each(["", "a//b", "../a", "a/*", "a\nb", "x".repeat(201)])("%j is not a project", (name) => {
    expect(() => projectName(name)).toThrow("not a project name");
  });

  test("/mcp takes the header, else the token's only project, else default", async () => {
    const projectOf = async (token, path, headers) =>
      (await rpc(token, path, "tools/call", { name: "get_context" }, headers)).body.result.structuredContent.project;
    const p = await newProject();
    expect(await projectOf(ROOT, "/mcp/A/b/C.git/", { "x-coord-project": "other" })).toBe("a/b/c");
    expect(await projectOf(ROOT, "/mcp", { "x-coord-project": "git@host:a/b.git" })).toBe("a/b");
    expect(await projectOf(p.token, "/mcp")).toBe(p.project);
    expect(await projectOf(ROOT, "/mcp")).toBe("default");
  });

  test("one is listed from its first change, and can be removed and begun again", async () => {
    const p = await newProject();
    const isListed = async () => (await http(ROOT, "GET", "/admin/projects")).text.includes(p.project);
    await p.call("get_context");
    expect(await isListed()).toBe(false);
    await client(`${p.project.toUpperCase()}.git`, p.token).call("increment", { scope: "s", key: "k" });
    expect(await isListed()).toBe(true);
    expect((await http(ROOT, "DELETE", `/admin/projects/${p.project}`)).body).toEqual({ deleted: true });
    expect(await isListed()).toBe(false);
    expect((await p.call("increment", { scope: "s", key: "k" })).new_value).toBe(1);
    expect(await isListed()).toBe(true);
  });
});
