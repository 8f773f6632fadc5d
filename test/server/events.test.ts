import { exports } from "cloudflare:workers";
import { expect, test } from "vitest";
import { advance, fetchAs, http, issue, newProject, ROOT, times } from "./support.ts";
import { clash, twoCheckouts } from "./unmerged-support.ts";

const bump = (p) => p.call("increment", { scope: "s", key: "k" });
const bumpMany = (p) =>
  p.call("transact", {
    steps: times(100, () => ({ op: "increment", args: { scope: "s".repeat(500), key: "k".repeat(500) } })),
  });

async function listen(p, query = "", token = p.token, headers = {}) {
  const response = await fetchAs(token, "GET", `/events/${p.project}${query}`, undefined, {
    upgrade: "websocket",
    ...headers,
  });
  const frames = [];
  const closed = new Promise((resolve) => response.webSocket.addEventListener("close", ({ code }) => resolve(code)));
  response.webSocket.addEventListener("message", ({ data }) => void frames.push(JSON.parse(data)));
  response.webSocket.accept();
  return { frames, closed, response, seqs: () => frames.map((frame) => frame.seq) };
}

test("get_changes pages, filters and waits", async () => {
  const p = await newProject();
  const me = await p.signOn();
  await bump(me);
  await bump(p);
  expect((await p.call("get_changes")).events).toMatchObject([
    { seq: 1, type: "session.signed_on", actor: "claude_1" },
    { seq: 2, type: "data.stored", actor: "claude_1", data: { scope: "s", key: "k" } },
    { seq: 3, actor: "token:member" },
  ]);
  expect(await p.call("get_changes", { since: 0, types: "data", limit: 1 })).toMatchObject({
    events: [{ seq: 2 }],
    seq: 2,
    next_cursor: "2",
  });
  expect(await p.call("get_changes", { since: 1, types: "task.*" })).toEqual({ events: [], seq: 3, truncated: false });
  expect((await p.call("get_changes", { since: 99 })).truncated).toBe(true);
  const waiting = p.call("get_changes", { since: 3, types: "session.signed_off", wait_seconds: 50 });
  await p.waiters(1);
  await bump(p);
  await me.call("sign_off");
  expect((await waiting).events).toMatchObject([{ seq: 5 }]);
});

test("a socket gets the backlog, then every event once, across hibernation", async () => {
  const p = await newProject();
  for (let n = 0; n < 3; n++) await bump(p);
  const [all, fromNow, tasks] = [
    await listen(p, "?since=1"),
    await listen(p),
    await listen(p, "?since=0&types=task,claim"),
  ];
  await p.evict();
  await bump(p);
  await p.fails("transact", { steps: [{ op: "increment", args: { scope: "s", key: "k" } }, { op: "nope" }] });
  await p.evict();
  await p.call("add_tasks", { tasks: { title: "t" } });
  await expect.poll(() => [all.seqs(), fromNow.seqs(), tasks.seqs()]).toEqual([[2, 3, 4, 5], [4, 5], [5]]);
});

test("an SSE listener does not keep the object awake", async () => {
  const p = await newProject();
  const reader = (await fetchAs(p.token, "GET", `/events/${p.project}?since=0`)).body
    .pipeThrough(new TextDecoderStream())
    .getReader();
  expect((await reader.read()).value).toBe(": connected\n\n");
  // Eviction waits for open requests, so it would not finish if the stream were one.
  await p.evict();
  await bump(p);
  expect((await reader.read()).value).toMatch(/^id: 1\ndata: .*"data.stored"/);
  await reader.cancel();
});

test("a pushed message is still in the inbox", async () => {
  const p = await newProject();
  const me = await p.signOn();
  const { frames } = await listen(p, "?types=message");
  await p.call("send_message", { to: me.name, body: "hello" });
  await expect.poll(() => frames).toMatchObject([{ data: { id: 2, to: me.name, preview: "hello" } }]);
  expect((await me.call("read_messages")).messages).toMatchObject([{ id: 2, body: "hello" }]);
});

test("a socket is closed after its allowance, hibernating or not, and resumes without a gap", async () => {
  const p = await newProject();
  const first = await listen(p, "?since=0");
  for (let n = 0; n < 25; n++) {
    await bumpMany(p);
    if (n % 5 === 0) await p.evict();
  }
  expect(await first.closed).toBe(4008);
  expect(JSON.stringify(first.frames).length).toBeLessThan(2.01 * 2 ** 20);
  const second = await listen(p, `?since=${first.seqs().at(-1)}`);
  await expect.poll(() => [...first.seqs(), ...second.seqs()]).toEqual(times(2500, (n) => n + 1));
});

test("a cursor that has been pruned is told so", async () => {
  const p = await newProject();
  await bump(p);
  await bump(p);
  advance(32 * 86_400);
  await p.alarm();
  await p.evict();
  await bump(p);
  const { frames } = await listen(p, "?since=1");
  await expect.poll(() => frames).toMatchObject([{ type: "stream.truncated", truncated: true, seq: 2 }, { seq: 3 }]);
});

test("a browser gets in by subprotocol, and the token is not echoed", async () => {
  const p = await newProject();
  const { response } = await listen(p, "", null, {
    "sec-websocket-protocol": `coord, bearer.${btoa(p.token).replaceAll("=", "")}`,
  });
  expect(response.headers.get("sec-websocket-protocol")).toBe("coord");
  expect((await http(null, "GET", `/events/${p.project}?token=${p.token}`)).status).toBe(401);
  expect((await http(p.token, "GET", `/events/${p.project}?since=soon`)).body.error.message).toContain(
    "since must be a number",
  );
});

test("revoking or outliving a token closes its sleeping sockets, and only those", async () => {
  const p = await newProject();
  const brief = await issue("reader", ["*"], { expires_in_seconds: 60 });
  const [revoked, expiring, staying] = [await listen(p), await listen(p, "", brief.token), await listen(p, "", ROOT)];
  await p.evict();
  await http(ROOT, "DELETE", `/admin/tokens/${p.tokenId}`);
  expect(await revoked.closed).toBe(4001);
  advance(61);
  expect(await p.alarm()).toBe(true);
  expect(await expiring.closed).toBe(4001);
  await bump(p.admin);
  await expect.poll(staying.seqs).toEqual([1]);
});

test.each([
  ["self-hosted", undefined],
  ["in a Cloudflare data centre", { colo: "AMS" }],
])("%s, a socket ignores chatter, answers ping, carries events and closes with its code", async (_where, cf) => {
  const p = await newProject();
  const { webSocket } = await exports.default.fetch(`http://localhost/events/${p.project}`, {
    headers: { host: "localhost", upgrade: "websocket", authorization: `Bearer ${p.token}` },
    cf,
  });
  const frames = [];
  const closed = new Promise((resolve) => webSocket.addEventListener("close", ({ code }) => resolve(code)));
  webSocket.addEventListener("message", ({ data }) => void frames.push(data));
  webSocket.accept();
  for (const frame of ["hello", new Uint8Array(3), "ping"]) webSocket.send(frame);
  await expect.poll(() => frames).toEqual(["pong"]);
  await bump(p);
  await expect.poll(() => frames).toEqual(["pong", expect.stringContaining("data.stored")]);
  await http(ROOT, "DELETE", `/admin/tokens/${p.tokenId}`);
  expect(await closed).toBe(4001);
});

test("changes to the claim queue reach only those who ask for them", async () => {
  const p = await newProject();
  const [a, b] = [await p.signOn(), await p.signOn()];
  await a.call("claim_paths", { paths: "x" });
  const [asking, plain] = [await listen(p, "?types=*,stream.queue_changed"), await listen(p)];
  await b.fails("claim_paths", { paths: "x", wait_seconds: 0.05 });
  await expect.poll(() => asking.frames.length).toBe(2);
  expect(plain.frames).toEqual([]);
});

test("the stream says whom events concern, ahead of them, and only to those who ask", async () => {
  const p = await newProject();
  const [ann, bob] = [await p.signOn("ann"), await p.signOn({ session_id: "bob", roles: "dev" })];
  await p.signOn("cy");
  await p.call("add_tasks", { tasks: { id: "t", title: "t" } });
  const asking = await listen(p, "?since=1&types=*,stream.concerns");
  const plain = await listen(p);
  await expect.poll(asking.seqs).toEqual([1, 2, 3, 4]);
  expect(asking.frames[0]).toMatchObject({ type: "stream.concerns" });
  expect(asking.frames[0].data).toEqual({});

  async function concernedBy(work) {
    asking.frames.length = 0;
    await work();
    const { seq } = await p.call("get_changes");
    await expect.poll(() => asking.frames.at(-1)?.seq).toBe(seq);
    const told = asking.frames.filter(({ type }) => type === "stream.concerns");
    // Its seq is a cursor from which none of those events is missed.
    if (told.length) expect(asking.frames.slice(0, 2).map((frame) => frame.seq - told[0].seq)).toEqual([0, 1]);
    return told.flatMap(({ data }) => data.sessions).sort();
  }
  expect(await concernedBy(() => ann.call("claim_task", { id: "t" }))).toEqual([]);
  expect(await concernedBy(() => ann.call("update_task", { id: "t", note: "mine" }))).toEqual([]);
  expect(await concernedBy(() => p.admin.call("update_task", { id: "t", status: "ready" }))).toEqual(["ann"]);
  expect(await concernedBy(() => ann.call("send_message", { to: "*", body: "hi" }))).toEqual(["bob", "cy"]);
  expect(await concernedBy(() => ann.call("send_message", { to: "human", body: "hi" }))).toEqual([]);
  expect(await concernedBy(() => ann.call("send_message", { to: "role:dev", body: "hi" }))).toEqual(["bob"]);
  expect(await concernedBy(() => bob.call("claim_paths", { paths: "a.ts" }))).toEqual([]);
  expect(await concernedBy(() => p.admin.call("release_paths", { paths: "a.ts", force: true }))).toEqual(["bob"]);
  expect(await concernedBy(() => p.signOn({ session_id: "cy", takeover: true }))).toEqual(["cy"]);
  expect(await concernedBy(() => p.signOn({ session_id: "di", roles: "dev" }))).toEqual([]);
  expect(await concernedBy(() => bob.call("sign_off"))).toEqual(["bob", "di"]);
  expect(plain.frames.filter(({ type }) => type.startsWith("stream."))).toEqual([]);
});

test("a merge conflict concerns the sessions in both trees, and no others", async () => {
  const { p, a, b } = await twoCheckouts();
  const elsewhere = await p.signOn("cy");
  await elsewhere.call("check_in", { tree: "three" });
  await Promise.all([a.news(), b.news()]);
  const { frames } = await listen(p, "?types=stream.concerns");
  await b.report({ conflicts: [clash("one")] });
  await expect.poll(() => frames[1]?.data.sessions.sort()).toEqual(["ann", "bob"]);
});
