import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { expect, test } from "vitest";
import { CoordError, connect } from "../../dist/client.js";
import { close, listen } from "../support/loopback.ts";
import { startProxy } from "../support/proxy.ts";
import { REPO, run, USER_NODE } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();
let count = 0;
const clientAt = (url = server.url, token = server.token) => connect({ url, token, project: `acme/client${++count}` });
const failure = (promise) =>
  promise.then(
    () => expect.unreachable("the call succeeded"),
    (error) => error,
  );
const counter = { scope: "s", key: "n" };
const answer = (response, status, body, type = "application/json") =>
  response.writeHead(status, { "content-type": type }).end(typeof body === "string" ? body : JSON.stringify(body));

test("a call acts as the handle's session, and a failure has a code, a message and details", async () => {
  const project = clientAt();
  const [a, b] = await Promise.all([1, 2].map(async () => project.as((await project.call("sign_on")).handle)));
  await a.call("claim_paths", { paths: ["src"] });
  const error = await failure(b.call("claim_paths", { paths: ["src/a.ts"] }));
  expect(error).toBeInstanceOf(CoordError);
  expect(error).toMatchObject({ code: "held", details: { conflicts: [{ held_path: "src" }] } });
  expect(error.message).toContain("is held by claude_");
  expect((await a.as(undefined).call("get_context")).current_session).toBeNull();
});

test("a write whose reply is lost happens once, and gives its first result", async () => {
  const lost = new Set();
  const proxy = await startProxy(server.url, ({ name }) => !lost.has(name) && lost.add(name) && "lose reply");
  const project = clientAt(proxy.url);
  const session = project.as((await project.call("sign_on")).handle);
  expect(await session.call("increment", counter)).toEqual({ new_value: 1 });
  await session.call("claim_paths", { paths: ["a.ts"] });
  expect(await session.call("release_paths", { paths: ["a.ts"] })).toEqual({ released: ["a.ts"] });
  expect(await session.call("delete_data", counter)).toEqual({ deleted: true });
  expect((await session.call("get_context")).active_sessions).toHaveLength(1);
  expect(proxy.calls).toHaveLength(12);
});

test("only writes that are unsafe to repeat carry a request_id, and a caller's own is kept", async () => {
  const proxy = await startProxy(server.url);
  const session = clientAt(proxy.url).as("h");
  await session.call("check_in", { sign_on: {} });
  await session.call("heartbeat");
  await session.call("list_tasks");
  await session.call("increment", counter);
  await session.call("increment", counter);
  await session.call("increment", { ...counter, request_id: "mine" });
  const ids = proxy.calls.map(({ args }) => args.request_id);
  expect(ids).toEqual([undefined, undefined, undefined, expect.any(String), expect.any(String), "mine"]);
  expect(ids[3]).not.toBe(ids[4]);
});

test("a result too large to store under a request_id is still given", async () => {
  const project = clientAt();
  await project.call("store_data", { ...counter, value: "x".repeat(1_000_000) });
  const steps = [1, 2, 3].map(() => ({ op: "retrieve_data", args: counter }));
  expect((await project.call("transact", { steps })).results).toHaveLength(3);
});

test.each([
  [503, { error: { code: "unavailable", message: "Overloaded.", retryable: false } }, "Overloaded"],
  [429, { error: { code: "rate_limited", message: "Retry in 50 s.", retry_after: 50 } }, "50 s"],
  [429, "error code: 1027", "00:00 UTC"],
  [503, "<title>Worker exceeded resource limits</title><h1>Error <span>1102</span></h1>", "more CPU"],
  [413, "<html>Too large</html>", "too large"],
  [403, "<html><title>Sign in to the proxy</title></html>", 'an HTML page, "Sign in to the proxy"'],
  [200, "<!doctype html><title>Parked domain</title>", "not as a Session Coordinator"],
  [301, "", "redirects"],
])("HTTP %i %j is explained and not retried", async (status, body, cause) => {
  const type = typeof body === "string" ? "text/html" : "application/json";
  const proxy = await startProxy(server.url, (_, response) => answer(response, status, body, type));
  expect((await failure(clientAt(proxy.url).call("increment", counter))).message).toContain(cause);
  expect(proxy.calls).toHaveLength(1);
});

test("a proxy's passing error is retried", async () => {
  let left = 2;
  const proxy = await startProxy(server.url, (_, response) => left-- > 0 && answer(response, 502, "<p>", "text/html"));
  expect(await clientAt(proxy.url).call("increment", counter)).toEqual({ new_value: 1 });
});

test("a wrong URL and a bad token are named, by calls and by events", async () => {
  const closed = createServer();
  const url = await listen(closed);
  await close(closed);
  const errors = await Promise.all([clientAt(url).call("list_tasks"), clientAt(url).events().next()].map(failure));
  for (const error of errors) expect(error.message).toContain(`Cannot reach ${url} (ECONNREFUSED)`);
  expect(() => clientAt("coord.example.com")).toThrow("must look like https://host");
  expect(() => clientAt(server.url, "a\nb")).toThrow("characters that no token has");
  expect(await failure(clientAt(server.url, "wrong").events().next())).toMatchObject({ code: "unauthorized" });
});

test("a server that lacks an operation or an argument is called older, and a typing error is not", async () => {
  const proxy = await startProxy(server.url, ({ name }, response) => {
    const [code, message] =
      name === "search"
        ? ["not_found", "There is no operation search. Did you mean sign_on?"]
        : ["invalid_argument", "Unknown argument tasks[0].contexts. Did you mean paths? It takes: paths."];
    return answer(response, 400, { error: { code, message } });
  });
  const old = clientAt(proxy.url);
  expect((await failure(old.call("search"))).message).toMatch(/older.*operation search/);
  expect((await failure(old.call("add_tasks", { tasks: [] }))).message).toMatch(/older.*argument contexts/);
  expect((await failure(clientAt().call("list_tasks", { staus: 1 }))).message).toMatch(/^Unknown argument staus/);
});

test("a signal ends a wait with its reason", async () => {
  const stop = new AbortController();
  const proxy = await startProxy(server.url, () => void stop.abort(new Error("enough")));
  const waiting = clientAt(proxy.url).call("retrieve_data", { ...counter, wait_seconds: 50 }, { signal: stop.signal });
  expect((await failure(waiting)).message).toBe("enough");
  expect(proxy.calls).toHaveLength(1);
});

test("events go on through restarts with no gap or repeat, and end on a signal", async () => {
  const project = clientAt();
  const stop = new AbortController();
  const seen = [];
  const reading = (async () => {
    for await (const { seq } of project.events({ since: 0, types: ["data"], signal: stop.signal })) seen.push(seq);
  })();
  for (let n = 1; n <= 9; n++) {
    const bounced = n % 4 === 0 && server.bounce();
    expect(await project.call("increment", counter)).toEqual({ new_value: n });
    await bounced;
  }
  await expect.poll(() => seen).toEqual([1, 2, 3, 4, 5, 6, 7, 8, 9]);
  stop.abort();
  await reading;
});

test("the built client imports nothing, and a program that uses it on the user's Node ends by itself", async () => {
  const file = join(REPO, "dist/client.js");
  const text = readFileSync(file, "utf8");
  expect(text.match(/^\/\/ (?!src\/(client|protocol)\/)\S+$|^import |\bimport\(|\brequire\(/gm)).toBeNull();
  const script = `import { connect } from ${JSON.stringify(file)};
    const project = connect(${JSON.stringify({ url: server.url, token: server.token, project: "acme/node" })});
    await project.call("increment", { scope: "s", key: "n" });
    for await (const event of project.events({ since: 0 })) { console.log(event.type); break; }`;
  expect(await run(USER_NODE, ["--input-type=module", "-e", script])).toMatchObject({
    code: 0,
    stdout: "data.stored\n",
  });
});
