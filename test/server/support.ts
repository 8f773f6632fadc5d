import { evictDurableObject, runDurableObjectAlarm, runInDurableObject } from "cloudflare:test";
import { env, exports } from "cloudflare:workers";
import { expect, onTestFinished, vi } from "vitest";
import { HTTP_STATUS } from "../../src/protocol/errors.ts";
import { findOperation } from "../../src/server/project/catalog.ts";

export const ROOT = "root-secret";

// The Worker and its objects share this isolate, so they see the same clock. It only moves forward.
const realNow = Date.now;
let skew = 0;
Date.now = () => realNow() + skew;
export function advance(seconds) {
  skew += seconds * 1000;
}

/** For the rest of this test, a waiting call checks its token every 400 ms rather than every 4 s. */
export function hurryTokenChecks() {
  const real = setInterval;
  const spy = vi.spyOn(globalThis, "setInterval").mockImplementation((run, ms) => real(run, ms === 4000 ? 400 : ms));
  onTestFinished(() => spy.mockRestore());
}

export function fetchAs(token, method, path, body?, headers = {}) {
  return exports.default.fetch(`http://localhost${path}`, {
    method,
    headers: { host: "localhost", ...(token && { authorization: `Bearer ${token}` }), ...headers },
    body: body === undefined || typeof body === "string" || body instanceof Uint8Array ? body : JSON.stringify(body),
  });
}

export async function http(token, method, path, body?, headers = {}) {
  const response = await fetchAs(token, method, path, body, headers);
  const text = new TextDecoder().decode(await response.arrayBuffer());
  const json = response.headers.get("content-type")?.includes("application/json") ? JSON.parse(text) : undefined;
  return { status: response.status, headers: response.headers, text, body: json };
}

export async function issue(role, projects = ["*"], more = {}) {
  const { body } = await http(ROOT, "POST", "/admin/tokens", { name: role, role, projects, ...more });
  return body;
}

/** Calls operations over REST. Every result is also checked against the operation's published schema. */
export function client(project, token, handle?) {
  async function attempt(operation, args = {}, headers = {}) {
    const sent = { ...(handle && { "x-coord-handle": handle }), ...headers };
    const { status, body } = await http(token, "POST", `/api/${project}/${operation}`, args, sent);
    if (body.error) expect(status).toBe(HTTP_STATUS[body.error.code]);
    else expect(findOperation(operation).output.safeParse(body).error).toBeUndefined();
    return body;
  }
  async function call(operation, args = {}, headers = {}) {
    const result = await attempt(operation, args, headers);
    if (result.error) throw new Error(`${operation} failed: ${JSON.stringify(result.error)}`);
    return result;
  }
  async function fails(operation, args = {}, headers = {}) {
    const result = await attempt(operation, args, headers);
    expect(result, `${operation} should fail`).toHaveProperty("error");
    return result.error;
  }
  async function signOn(args = {}) {
    const briefing = await call("sign_on", typeof args === "string" ? { session_id: args } : args);
    return { ...client(project, token, briefing.handle), name: briefing.session_id, briefing };
  }
  return { attempt, call, fails, signOn, handle, token };
}

let projects = 0;

/** A new project, called with a member token and no session. */
export async function newProject() {
  const project = `acme/p${++projects}-${crypto.randomUUID().slice(0, 8)}`;
  const { token, id } = await issue("member", [project]);
  const stub = () => env.PROJECT.getByName(project);
  const inside = (work) => runInDurableObject(stub(), work);
  const sql = (query, ...params) => inside((_, state) => state.storage.sql.exec(query, ...params).toArray());
  return {
    ...client(project, token),
    project,
    tokenId: id,
    admin: client(project, ROOT),
    inside,
    sql,
    evict: () => inside(() => {}).then(() => evictDurableObject(stub())),
    alarm: () => runDurableObjectAlarm(stub()),
    eventTypes: async () => (await sql("SELECT type FROM events ORDER BY seq")).map((row) => row.type),
    /** Resolves once this many calls are waiting in the object. */
    waiters: (count) =>
      expect.poll(() => inside((object) => object.waiting), { timeout: 15_000, interval: 5 }).toBe(count),
    /** The rows that `work` reads and writes, from the cursors' own counts. */
    async rows(work) {
      const before = await inside((object) => ({ ...object.store.db.usage }));
      await work();
      const after = await inside((object) => ({ ...object.store.db.usage }));
      return { read: after.read - before.read, written: after.written - before.written };
    },
    /** Every row of every table. */
    dump: () =>
      inside((_, { storage }) => {
        const rows = (query) => storage.sql.exec(query).toArray();
        const tables = rows(
          "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT GLOB '_cf_*' AND name <> 'spool'",
        );
        return Object.fromEntries(tables.map(({ name }) => [name, rows(`SELECT * FROM ${name}`)]));
      }),
  };
}

export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/** One 2025-era JSON-RPC request. */
export async function rpc(token, path, method, params = {}, headers = {}) {
  const response = await http(
    token,
    "POST",
    path,
    { jsonrpc: "2.0", id: 1, method, params },
    { "content-type": "application/json", accept: "application/json, text/event-stream", ...headers },
  );
  return { ...response, body: response.body ?? JSON.parse(/^data: ([^\n]+)/m.exec(response.text)[1]) };
}
