import { once } from "node:events";
import { createServer, request } from "node:http";
import { expect, onTestFinished, test } from "vitest";
import { rowReader } from "../../src/client/rollup.ts";
import { Server } from "../../src/client/server.ts";
import { makeBusy } from "../support/busy-project.ts";
import { coord } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();

async function statusOf(pattern, flags = [], url = server.url) {
  const { token } = await server.http("POST", "/admin/tokens", { name: "eve", role: "reader", projects: [pattern] });
  return coord(["status", "--all", ...flags], { env: { COORD_URL: url, COORD_TOKEN: token } });
}

test("it shows the projects that the token can read, those that need a person first, and changes nothing", async () => {
  const shop = server.project("acme/shop");
  await makeBusy(shop);
  await server.project("acme/api").signOn("cy");
  await server.project("other/secret").signOn("dee");
  const before = await shop.call("get_changes");

  const { projects } = JSON.parse((await statusOf("acme/*", ["--json"])).stdout);
  expect(projects).toMatchObject([
    {
      project: "acme/shop",
      questions: [{ from: "ann", body: "Ship it?", options: ["Yes", "No"] }],
      reviews: [{ id: "docs" }],
      stuck: [
        { id: "keys", status: "blocked", holder: "bob", why: "No access" },
        { id: "build", status: "failed", why: "Out of memory" },
        { id: "next", status: "waiting", why: expect.stringContaining("old (cancelled)") },
      ],
      conflicts: [{ path: "api/order.ts", branch: "tax", other_branch: "cart-api" }],
      totals: { questions: 1, reviews: 1, stuck: 3, conflicts: 1, sessions: 2 },
    },
    { project: "acme/api", sessions: [{ session_id: "cy" }] },
  ]);
  expect((await statusOf("acme/*")).stdout).toMatch(
    /^2 projects on \S+ 1 question, 1 to review, 3 stuck, 1 conflict, 3 working\n\nacme\/shop: .*\n {2}question {2}#\d+ ann: Ship it/,
  );
  expect(await shop.call("get_changes")).toEqual(before);
});

test("totals count what the lists leave out", async () => {
  const api = server.project("many/tasks");
  const behind = Array.from({ length: 60 }, (_, n) => ({ title: `Step ${n}`, depends_on: ["a", "b"] }));
  await api.call("add_tasks", { tasks: [{ id: "a", title: "A" }, { id: "b", title: "B" }, ...behind] });
  const ann = await api.signOn("ann");
  for (const id of ["a", "b"]) await ann.call("update_task", { id, status: "cancelled" });
  expect(await api.call("get_summary")).toMatchObject({ stuck: { length: 50 }, totals: { stuck: 60 } });
  expect((await statusOf("many/*")).stdout).toContain("and 55 more");
});

test("a broken wait is stuck, for those who can read the other project", async () => {
  const [api, app] = [server.project("waits/api"), server.project("waits/app")];
  await api.call("add_tasks", { tasks: ["a", "b"].map((id) => ({ id, title: id })) });
  const tasks = ["a", "b"].map((id) => ({ id, title: id, waits_for: [{ project: "waits/api", id }] }));
  await app.call("add_tasks", { tasks });
  await (await api.signOn("ann")).call("update_task", { id: "a", status: "cancelled" });
  const stuck = async () => (await app.call("get_summary")).stuck;
  await expect.poll(stuck).toMatchObject([{ id: "a", why: expect.stringContaining("cancelled") }]);
  expect(JSON.parse((await statusOf("waits/app", ["--json"])).stdout).projects[0].totals.stuck).toBe(0);

  const issued = await server.http("POST", "/admin/tokens", { name: "bo", role: "member", projects: ["waits/*"] });
  await server.project("waits/app", issued.token).call("add_tasks", { tasks: { ...tasks[1], id: "c" } });
  await server.http("DELETE", `/admin/tokens/${issued.id}`);
  await expect.poll(stuck).toMatchObject([{ id: "a" }, { id: "c", why: expect.stringContaining("lost access") }]);
});

/** Stands before the server, and fails the calls of one project. */
async function failingFor(project) {
  const front = createServer((asked, answer) => {
    if (asked.url.includes(project))
      return answer.writeHead(503).end(JSON.stringify({ error: { code: "unavailable", message: "It broke." } }));
    const { method, headers } = asked;
    const relay = (got) => got.pipe(answer.writeHead(got.statusCode, got.headers));
    asked.pipe(request(server.url + asked.url, { method, headers }, relay));
  });
  await once(front.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => front.close());
  return `http://127.0.0.1:${front.address().port}`;
}

test("a failing project hides no other", async () => {
  for (const name of ["mixed/good", "mixed/bad"]) await server.project(name).signOn("ann");
  const { code, stdout } = await statusOf("mixed/*", [], await failingFor("mixed/bad"));
  expect(stdout).toMatch(/1 working, 1 failing\n\nmixed\/bad: cannot be read\n.*It broke\.\n\nmixed\/good: 1 working/);
  expect(code).toBe(1);
});

test("only a few projects are read at once", async () => {
  const counting = new Server({ url: server.url, token: server.token });
  const json = counting.json.bind(counting);
  let [now, most] = [0, 0];
  counting.json = (...request) => {
    most = Math.max(most, ++now);
    return json(...request).finally(() => now--);
  };
  const rows = await Promise.all(Array.from({ length: 15 }, (_, n) => `empty/p${n}`).map(rowReader(counting)));
  expect(rows.filter(({ summary }) => summary)).toHaveLength(15);
  expect(most).toBe(6);
});
