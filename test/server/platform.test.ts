import { env, exports } from "cloudflare:workers";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { Directory } from "../../src/server/directory/directory.ts";
import { app } from "../../src/server/http/app.ts";
import { advance, http, hurryTokenChecks, issue, newProject, ROOT, rpc, times } from "./support.ts";

beforeEach(() => void vi.spyOn(console, "error").mockImplementation(() => {}));
afterEach(() => void vi.restoreAllMocks());

/** The error of a REST call on a server whose bindings or settings differ. */
async function errorWith(changes) {
  const request = { method: "POST", headers: { authorization: `Bearer ${ROOT}` } };
  return (await (await app.request("/api/p/get_context", request, { ...env, ...changes })).json()).error;
}
const throwing = (error) => ({ PROJECT: { getByName: () => ({ call: () => Promise.reject(error) }) } });

describe("what ran out", () => {
  test.each([
    ["Exceeded allowed rows written in Durable Objects free tier.", /rows written.*00:00 UTC/],
    ["Exceeded allowed rows read in Durable Objects free tier.", /rows read.*00:00 UTC/],
    ["Exceeded allowed volume of requests in Durable Objects free tier.", /requests.*00:00 UTC/],
    ["Exceeded allowed duration in Durable Objects free tier.", /GB-s.*00:00 UTC/],
    ["database or disk is full: SQLITE_FULL", /1 GB.*until data is deleted/],
    ["Durable Object's isolate exceeded its memory limit and was reset.", /more memory/],
    ["Durable Object exceeded its CPU time limit and was reset.", /more CPU/],
    ["Durable Object is overloaded. Too many requests queued.", /overloaded/],
  ])("%s", async (thrown, message) => {
    const error = await errorWith(throwing(new Error(thrown)));
    expect(error).toMatchObject({ code: "unavailable", retryable: false, message: expect.stringMatching(message) });
    if (thrown.includes("free tier")) {
      const midnight = new Date(Date.now()).setUTCHours(24, 0, 0, 0);
      expect(Date.parse(error.until)).toBe(midnight);
    }
  });

  test("an overload and a missing root token last, and a lost connection does not", async () => {
    expect((await errorWith(throwing(Object.assign(new Error("x"), { overloaded: true })))).retryable).toBe(false);
    expect((await errorWith({ COORD_ADMIN_TOKEN: "" })).retryable).toBe(false);
    expect(await errorWith(throwing(new Error("Network connection lost.")))).not.toHaveProperty("retryable");
  });
});

test("a Directory that fails ends no wait and refuses no known token, and a revocation holds once it is back", async () => {
  hurryTokenChecks();
  const p = await newProject();
  const waiting = p.fails("retrieve_data", { scope: "s", key: "k", wait_seconds: 50 });
  await p.waiters(1);
  const tokens = vi.spyOn(Directory.prototype, "tokens");
  tokens.mockResolvedValue({ error: { code: "unavailable", message: "Down." } });
  advance(6);
  await p.call("get_context");
  expect(tokens).toHaveBeenCalled();
  const unknown = `coord_${"0".repeat(12)}_${"a".repeat(48)}`;
  expect((await http(unknown, "GET", "/api/whoami")).status).toBe(503);

  // A copy this old admits no new call, but the wait outlives its own recheck.
  advance(301);
  expect((await p.fails("get_context")).code).toBe("unavailable");
  tokens.mockClear();
  await expect.poll(() => tokens.mock.calls.length).toBeGreaterThan(0);
  await scheduler.wait(200);
  await p.waiters(1);

  tokens.mockRestore();
  await env.DIRECTORY.getByName("directory").revokeToken(p.tokenId);
  expect((await waiting).code).toBe("unauthorized");
});

test("a token that was stored is shown, though the Directory fails right after", async () => {
  vi.spyOn(Directory.prototype, "tokens").mockResolvedValueOnce({ error: { code: "unavailable", message: "Down." } });
  expect((await http((await issue("reader")).token, "GET", "/api/whoami")).status).toBe(200);
});

describe.each(["/mcp", "/mcp/acme/shop", "/api/acme/shop/get_context", "/events/acme/shop"])(
  "a page calls %s",
  (path) => {
    const method = path.startsWith("/events") ? "GET" : "POST";
    const asking = {
      "access-control-request-method": method,
      "access-control-request-headers": "authorization,mcp-name",
    };

    test("from an allowed origin, and can read even an error", async () => {
      const origin = "http://localhost:5173";
      const { status, headers } = await http(null, "OPTIONS", path, undefined, { origin, ...asking });
      expect([status, headers.get("access-control-allow-origin")]).toEqual([204, origin]);
      expect(headers.get("access-control-allow-headers")).toBe("authorization,mcp-name");
      const refused = await http(null, method, path, undefined, { origin });
      expect([refused.status, refused.headers.get("access-control-allow-origin")]).toEqual([401, origin]);
      expect(refused.headers.get("access-control-expose-headers")).toMatch(/mcp-session-id.*www-authenticate/);
    });

    test.each(["https://evil.example", "null", "http://localhost.evil.example"])("from %s, in vain", async (origin) => {
      for (const verb of ["OPTIONS", method]) {
        const { status, headers } = await http(null, verb, path, undefined, { origin, ...asking });
        expect([...headers.keys()].filter((name) => name.startsWith("access-control"))).toEqual([]);
        if (path.startsWith("/mcp")) expect(status).toBe(403);
      }
    });
  },
);

describe("as MCP specifies", () => {
  test.each([
    ["tools/call", { name: "sign_onn" }, /Did you mean sign_on/],
    ["tools/list", { cursor: "x" }, /cursor/],
    ["prompts/list", { cursor: "x" }, /cursor/],
    ["resources/read", { uri: "session://state/%ff" }, /not found/i],
    ["resources/read", { uri: "session://state/%" }, /not found/i],
  ])("%s of %j is the client's error", async (method, params, message) => {
    const { error } = (await rpc(ROOT, "/mcp/p", method, params)).body;
    expect([-32602, -32002]).toContain(error.code);
    expect(error.message).toMatch(message);
  });

  test("the tools that can reach a chat are open-world", async () => {
    const { tools } = (await rpc(ROOT, "/mcp/p?toolsets=all", "tools/list")).body.result;
    const open = tools.filter((tool) => tool.annotations.openWorldHint).map((tool) => tool.name);
    expect(open.sort()).toEqual(["send_message", "set_schedule", "transact"]);
  });
});

describe("on Cloudflare", () => {
  const fetchThere = (path, { headers = {}, ...init } = {}) =>
    exports.default.fetch(`http://localhost${path}`, {
      ...init,
      headers: { host: "localhost", authorization: `Bearer ${ROOT}`, ...headers },
      cf: { colo: "AMS" },
    });

  test("Matrix is refused with the reason, before its homeserver is asked or anything is saved", async () => {
    const outbound = vi.spyOn(globalThis, "fetch").mockRejectedValue(new Error("Nothing may be fetched."));
    const body = JSON.stringify({ kind: "matrix", homeserver: "https://matrix.example", access_token: "token" });
    const response = await fetchThere("/admin/integrations/no-matrix", { method: "POST", body });
    expect((await response.json()).error).toEqual({
      code: "invalid_argument",
      message: expect.stringMatching(/coord serve.*cannot hold a connection open\. Matrix has no other way in/),
    });
    expect(outbound).not.toHaveBeenCalled();
    expect(await (await fetchThere("/admin/integrations/no-matrix")).json()).toEqual({ integrations: [] });
  });

  test("a short MCP wait sends no keep-alive", async () => {
    const params = { name: "retrieve_data", arguments: { scope: "s", key: "k", wait_seconds: 2 } };
    const response = await fetchThere("/mcp/p", {
      method: "POST",
      headers: { "content-type": "application/json", accept: "application/json, text/event-stream" },
      body: JSON.stringify({ jsonrpc: "2.0", id: 1, method: "tools/call", params }),
    });
    expect(await response.text()).toMatch(/^\{.*"result"/);
  });

  test("SSE ends by itself, and resumes by its cursor with nothing lost", async () => {
    const p = await newProject();
    await p.call("transact", {
      steps: times(100, () => ({ op: "increment", args: { scope: "s".repeat(400), key: "k" } })),
    });
    const seen = [];
    for (let round = 0; round < 2; round++) {
      const response = await fetchThere(`/events/${p.project}`, {
        headers: { "last-event-id": `${seen.at(-1) ?? 0}` },
      });
      const text = new TextDecoder().decode(await response.arrayBuffer());
      seen.push(...Array.from(text.matchAll(/^id: (\d+)$/gm), (match) => Number(match[1])));
    }
    expect(seen.length).toBeGreaterThan(20);
    expect(seen).toEqual(times(seen.length, (n) => n + 1));
  });

  test("idle SSE ends too, with a cursor past what its filter left out", async () => {
    const p = await newProject();
    await p.call("increment", { scope: "s", key: "k" });
    const real = setTimeout;
    vi.spyOn(globalThis, "setTimeout").mockImplementation((run, ms, ...rest) =>
      real(run, ms === 25_000 ? 5 : ms, ...rest),
    );
    const response = await fetchThere(`/events/${p.project}?since=0&types=task`);
    expect(new TextDecoder().decode(await response.arrayBuffer())).toMatch(/(: keep-alive\n\n){5}id: 1\n\n$/);
  });
});
