import { createServer } from "node:http";
import { Webhook } from "standardwebhooks";
import { expect, onTestFinished, test } from "vitest";
import { close, listen } from "../support/loopback.ts";
import { startServer } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer({ env: { COORD_ALLOW_PRIVATE_URLS: "1" } });

/** `answers` are used up in order; after them it says 204. "hang" never answers. */
async function receiver(...answers) {
  const requests = [];
  const listener = createServer(async (request, response) => {
    requests.push({
      path: request.url,
      headers: request.headers,
      body: Buffer.concat(await request.toArray()).toString(),
      at: Date.now(),
    });
    const answer = answers.shift() ?? [204];
    if (answer !== "hang") response.writeHead(...answer).end();
  });
  const url = await listen(listener);
  onTestFinished(() => close(listener));
  return { url, requests, keys: () => requests.map(({ body }) => JSON.parse(body).data.key) };
}

async function hooked(project, { url }, types = ["data"]) {
  const { id, secret } = await server.http("POST", `/admin/integrations/${project}`, { kind: "webhook", url, types });
  const remove = () => server.http("DELETE", `/admin/integrations/${project}/${id}`);
  onTestFinished(remove);
  const state = async () =>
    (await server.http("GET", `/admin/integrations/${project}`)).integrations.find((entry) => entry.id === id);
  return { secret, state, remove, write: (key) => server.project(project).call("increment", { scope: "s", key }) };
}

test("chosen events are signed, retried under one id and kept in order", async () => {
  const hook = await receiver([500], [429, { "retry-after": "3" }]);
  const { secret, state, write } = await hooked("acme/signed", hook);
  await server.project("acme/signed").signOn();
  for (const key of ["a", "b", "c"]) await write(key);
  await expect.poll(state).toMatchObject({ failing: true, last_error: expect.stringContaining("HTTP 429") });
  await expect.poll(hook.keys).toEqual(["a", "a", "a", "b", "c"]);
  for (const { body, headers } of hook.requests) {
    expect(new Webhook(secret).verify(body, headers)).toMatchObject({ type: "data.stored", project: "acme/signed" });
  }
  expect(new Set(hook.requests.map(({ headers }) => headers["webhook-id"])).size).toBe(3);
  expect(hook.requests[2].at - hook.requests[1].at).toBeGreaterThanOrEqual(2990);
  await expect.poll(state).toMatchObject({ failing: false, given_up: 0 });
  expect(JSON.stringify(await state())).not.toContain(secret);
});

test("a destination that hangs holds up no call, no other destination and no deadline, and then times out", async () => {
  const [dead, alive] = [await receiver("hang"), await receiver()];
  const { state, write } = await hooked("mixed", dead);
  await hooked("mixed", alive, ["data", "session.expired"]);
  await write("a");
  await expect.poll(dead.keys).toEqual(["a"]);
  await write("b");
  await server.project("mixed").signOn("brief", { ttl_seconds: 1 });
  await expect.poll(alive.keys).toEqual(["a", "b", undefined]);
  expect([dead.keys(), (await state()).last_error]).toEqual([["a"], undefined]);
  await expect.poll(dead.keys, { timeout: 30_000 }).toEqual(["a", "a", "b"]);
  expect((await state()).last_error).toContain("did not answer within 10 s");
});

test("a redirect is not followed, and a removed webhook gets nothing more", async () => {
  const elsewhere = await receiver();
  const hook = await receiver([307, { location: elsewhere.url }]);
  const { state, write, remove } = await hooked("moved", hook);
  await write("a");
  await expect.poll(hook.keys).toEqual(["a", "a"]);
  expect([elsewhere.requests, (await state()).last_error]).toEqual([
    [],
    expect.stringContaining("redirects are not followed"),
  ]);
  await remove();
  await hooked("moved", elsewhere);
  await write("b");
  await expect.poll(elsewhere.keys).toEqual(["b"]);
  expect(hook.keys()).toEqual(["a", "a"]);
});

test("without the setting, a loopback URL is refused for a webhook and for a chat", async () => {
  const strict = await startServer();
  onTestFinished(() => strict.stop());
  const { url, requests } = await receiver();
  for (const settings of [
    { kind: "webhook", url },
    { kind: "telegram", bot_token: "1:a", api_url: url },
  ]) {
    expect((await strict.http("POST", "/admin/integrations/p", settings)).error.message).toContain(
      "COORD_ALLOW_PRIVATE_URLS",
    );
  }
  expect([requests, await strict.http("GET", "/admin/projects")]).toEqual([[], { projects: [] }]);
});
