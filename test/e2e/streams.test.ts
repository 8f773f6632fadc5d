import { once } from "node:events";
import { expect, test } from "vitest";
import WebSocket from "ws";
import { sharedServer } from "../support/shared-server.ts";
import { openSse } from "../support/sse.ts";

const server = sharedServer();

const sse = (path, token = server.token, headers = {}) => openSse(server.url, path, token, headers);

async function socket(path, token = server.token) {
  const connection = new WebSocket(`${server.url}/events/${path}`, {
    headers: { authorization: `Bearer ${token}` },
  });
  const events = [];
  connection.on("message", (data) => events.push(JSON.parse(data))).on("error", () => {});
  await once(connection, "open");
  return { connection, events, ended: once(connection, "close"), close: () => connection.close() };
}

const upTo = (count) => Array.from({ length: count }, (_, n) => n + 1);

test.each([
  ["SSE", (project, cursor) => sse(`${project}?since=0`, server.token, { "last-event-id": String(cursor) })],
  ["WebSocket", (project, cursor) => socket(`${project}?since=${cursor}`)],
])("over %s every event comes once and in order, across reconnection and SIGKILL", async (project, open) => {
  const bump = () =>
    Promise.all(upTo(10).map(() => server.project(project).call("increment", { scope: "s", key: "k" })));
  const seen = [];
  for (const interrupt of ["hang up", "kill", "hang up"]) {
    const writing = bump();
    const stream = await open(project, seen.at(-1) ?? 0);
    await writing;
    const [{ new_value: last }] = (await bump()).sort((a, b) => b.new_value - a.new_value);
    await expect.poll(() => stream.events.at(-1)?.seq).toBe(last);
    if (interrupt === "kill") await server.bounce();
    else stream.close();
    await stream.ended;
    seen.push(...stream.events.map((event) => event.seq));
  }
  expect(seen).toEqual(upTo(60));
});

test("an SSE listener sees session.expired with no other request arriving", async () => {
  const stream = await sse("quiet?types=session.expired");
  await server.project("quiet").signOn("brief", { ttl_seconds: 1 });
  await expect.poll(() => stream.events).toMatchObject([{ type: "session.expired", data: { session_id: "brief" } }]);
  stream.close();
});

test("an SSE reader that pauses loses nothing and holds up nobody", async () => {
  const stream = await sse("slow?since=0");
  stream.lines.pause();
  const steps = upTo(100).map(() => ({ op: "increment", args: { scope: "s".repeat(500), key: "k".repeat(500) } }));
  for (let n = 0; n < 100; n++) await server.project("slow").call("transact", { steps });
  stream.lines.resume();
  await expect.poll(() => stream.events.length).toBe(10_000);
  expect(stream.events.map((event) => event.seq)).toEqual(upTo(10_000));
  stream.close();
});

test("revoking a token ends its silent WebSocket, however busy the project stays", async () => {
  const { id, token } = await server.http("POST", "/admin/tokens", { name: "r", role: "reader", projects: ["*"] });
  const { connection, ended } = await socket("busy", token);
  await server.http("DELETE", `/admin/tokens/${id}`);
  await expect
    .poll(() =>
      server
        .project("busy")
        .call("get_context")
        .then(() => connection.readyState),
    )
    .toBe(WebSocket.CLOSED);
  expect((await ended)[0]).toBe(4001);
});

test("revoking a token ends its SSE stream", async () => {
  const { id, token } = await server.http("POST", "/admin/tokens", { name: "r", role: "reader", projects: ["*"] });
  const stream = await sse("revoked", token);
  await server.http("DELETE", `/admin/tokens/${id}`);
  await stream.ended;
  expect((await server.http("GET", "/events/revoked", undefined, token)).error.code).toBe("unauthorized");
});

test("mail survives SIGKILL", async () => {
  const me = await server.project("mail").signOn();
  await server.project("mail").call("send_message", { to: me.name, body: "keep me" });
  expect(server.log()).toBe("");
  await server.bounce();
  expect((await me.call("read_messages")).messages).toMatchObject([{ body: "keep me" }]);
});
