import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { NewsWatch } from "../../src/agents/companion/news-watch.ts";
import { connectSaved } from "../../src/checkout/connect.ts";
import { connect } from "../../src/client/connect.ts";
import { sseFeed } from "../../src/client/feeds.ts";
import { httpTransport } from "../../src/system/http-transport.ts";
import { nodeSocketFeed } from "../../src/system/socket-feed.ts";
import { startProxy } from "../support/proxy.ts";
import { sharedServer } from "../support/shared-server.ts";
import { DETOURS, startNetwork } from "../support/sign-in-page.ts";

const server = sharedServer();
let count = 0;
const at = (url, more = {}) => ({ url, token: server.token, project: `acme/outage${++count}`, ...more });
const counter = { scope: "s", key: "n" };
afterEach(() => void vi.restoreAllMocks());

function untilTestEnds() {
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  return stop.signal;
}

test.each(Object.keys(DETOURS))("a write and both streams outlast %s", async (name) => {
  const network = await startNetwork(server.url);
  const project = connect(at(network.url, { transport: httpTransport, retries: 20 }));
  const signal = untilTestEnds();
  const readers = [sseFeed, nodeSocketFeed].map((feed) => {
    const reader = { seqs: [], outages: 0 };
    void (async () => {
      for await (const event of project.follow({ since: 0, feed, signal, onDown: () => reader.outages++ }))
        if (event) reader.seqs.push(event.seq);
    })();
    return reader;
  });
  await project.call("increment", counter);
  await expect.poll(() => readers.map(({ seqs }) => seqs)).toEqual([[1], [1]]);
  network.block(DETOURS[name]);
  const write = project.call("increment", counter);
  await expect.poll(() => network.turnedAway).toBeGreaterThanOrEqual(9);
  network.unblock();
  expect(await write).toEqual({ new_value: 2 });
  await expect.poll(() => readers).toEqual(Array(2).fill({ seqs: [1, 2], outages: 1 }));
});

test.each([
  "ENOTFOUND",
  "ERR_TLS_CERT_ALTNAME_INVALID",
  "DEPTH_ZERO_SELF_SIGNED_CERT",
  "UNABLE_TO_VERIFY_LEAF_SIGNATURE",
])("%s is a wrong address until the server has answered or was saved", async (code) => {
  let failures = 0;
  const transport = (request) =>
    failures-- > 0 ? Promise.reject(Object.assign(new Error(), { code })) : httpTransport(request);
  const project = connect(at(server.url, { transport }));
  failures = 1;
  await expect(project.call("increment", counter)).rejects.toMatchObject({ details: { retryable: false } });
  await project.call("get_context");
  failures = 2;
  expect(await project.call("increment", counter)).toEqual({ new_value: 1 });
  failures = 2;
  expect(await connectSaved(at(server.url), undefined, transport).call("increment", counter)).toEqual({ new_value: 1 });
});

test("a page at the first contact of events fails at once", async () => {
  const network = await startNetwork(server.url);
  network.block();
  await expect(connect(at(network.url)).events().next()).rejects.toThrow("Sign in to the Wi-Fi");
  expect(network.turnedAway).toBe(1);
});

test("an outage is announced after a stream that ended cleanly too", async () => {
  const network = await startNetwork(server.url);
  let connections = 0;
  async function* feed(...given) {
    if (connections++ === 0) yield { start: 0 };
    else yield* sseFeed(...given);
  }
  network.block();
  const onDown = vi.fn();
  const events = connect(at(network.url)).follow({ feed, signal: untilTestEnds(), onDown });
  await events.next();
  void events.next();
  await expect.poll(() => network.turnedAway).toBeGreaterThan(1);
  expect(onDown).toHaveBeenCalledOnce();
});

test("a hook's client tries three times, and does not wait as a rate limit asks", async () => {
  const network = await startNetwork(server.url);
  network.block();
  await expect(connectSaved(at(network.url)).call("check_in")).rejects.toThrow("behind a sign-in page");
  expect(network.turnedAway).toBe(3);
  const limited = JSON.stringify({ error: { code: "rate_limited", message: "Slow down.", retry_after: 1 } });
  const proxy = await startProxy(server.url, (_, response) => response.writeHead(429).end(limited));
  await expect(connectSaved(at(proxy.url)).call("check_in")).rejects.toThrow("Slow down.");
  expect(proxy.calls).toHaveLength(1);
});

test("a client that outlasts outages does so until it is stopped", async () => {
  const network = await startNetwork(server.url);
  const stop = new AbortController();
  const project = connect(at(network.url, { isKnown: true, retries: 0, outlastUntil: stop.signal })).as("h");
  network.block();
  await expect(project.call("get_context", {}, { retries: 0 })).rejects.toThrow();
  const failed = expect(project.call("get_context")).rejects.toMatchObject({ code: "unreachable" });
  await expect.poll(() => network.turnedAway).toBeGreaterThan(3);
  stop.abort();
  await failed;
});

test("a write is not retried once the server may have forgotten its request_id", async () => {
  const now = Date.now;
  const proxy = await startProxy(server.url, () => {
    vi.spyOn(Date, "now").mockImplementation(() => now() + 24 * 3600_000);
    return "lose reply";
  });
  const project = connect(at(proxy.url, { outlastUntil: untilTestEnds() }));
  await expect(project.call("increment", counter)).rejects.toMatchObject({ code: "unreachable" });
  expect(proxy.calls).toHaveLength(1);
});

test("the companion's stream comes back after a sign-in page and after a refusal, and tells of mail", async () => {
  const network = await startNetwork(server.url);
  const saved = at(network.url);
  const direct = connect({ ...saved, url: server.url });
  await direct.call("sign_on", { session_id: "ann" });
  const watch = new NewsWatch();
  const refusal = JSON.stringify({ error: { code: "unauthorized", message: "Unknown token." } });
  const catchUp = () => {
    watch.beginCatchUp()("ann");
    return watch.isQuiet("ann");
  };
  network.block();
  void watch.follow(connectSaved(saved), untilTestEnds(), 50);
  for (const detour of [undefined, `HTTP/1.1 401 X\r\ncontent-length: ${refusal.length}\r\n\r\n${refusal}`]) {
    network.block(detour);
    await expect.poll(() => network.turnedAway).toBeGreaterThanOrEqual(4);
    expect(catchUp()).toBe(false);
    network.unblock();
    await expect.poll(catchUp).toBe(true);
    await direct.call("send_message", { to: "ann", body: "Hello" });
    await expect.poll(() => watch.isQuiet("ann")).toBe(false);
  }
});
