import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { expect, test } from "vitest";
import { RateLimit } from "../../src/server/project/rate-limit.ts";
import { startProxy } from "../support/proxy.ts";
import { coord, ROOT, tempFolder } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();

function project(name) {
  const api = server.project(name);
  const run = (args, input = "", env = {}) =>
    coord(args, { input, env: { COORD_URL: server.url, COORD_TOKEN: server.token, COORD_PROJECT: name, ...env } });
  const attempt = (input, ...flags) => run(["task", "import", "-", ...flags], input);
  return {
    ...api,
    run,
    attempt,
    load: async (input, ...flags) => JSON.parse((await attempt(input, "--json", ...flags)).stdout),
    events: async () => (await api.call("get_changes", { since: 0, limit: 1000 })).events.map(({ type }) => type),
    graph: async () => (await api.call("read_task_graph", { limit: 1000 })).tasks,
  };
}

/** A Task Master file. Each item is a title, or a title and other fields. */
const plan = (...items) =>
  JSON.stringify(
    {
      tasks: items.map((item, index) => {
        const [title, more] = [item].flat();
        return { id: index + 1, title, status: "pending", dependencies: [], ...more };
      }),
    },
    null,
    1,
  );
const done = { status: "done" };
const after = (...dependencies) => ({ dependencies });
const statuses = async (p) => (await p.graph()).map(({ status }) => status);
const chain = (size, word = "Step") =>
  plan(...Array.from({ length: size }, (_, n) => [`${word} ${n}`, n ? after(n) : {}]));

test("a dry run says what the import then does, and finished items share one event", async () => {
  const p = project("import-first");
  const file = plan(
    ["Old walrus", done],
    ["Older walrus", done],
    ["Now", { status: "in-progress", ...after(1) }],
    ["Later", { priority: "high", ...after(3) }],
  );
  const preview = await p.load(file, "--dry-run");
  expect(await p.events()).toEqual([]);
  expect(preview).toEqual({ added: ["1", "2", "3", "4"], updated: [], skipped: [] });
  expect(await p.load(file)).toEqual(preview);
  expect(await statuses(p)).toEqual(["done", "done", "ready", "waiting"]);
  expect((await p.graph())[3]).toMatchObject({ priority: "high", authors: [{ name: expect.any(String) }] });
  expect(await p.events()).toEqual(["task.imported", "task.added", "task.added"]);
  await p.call("delete_task", { id: "2" });
  expect((await p.call("search", { query: "walrus" })).hits.map(({ id }) => id)).toEqual(["1"]);
});

test("importing again updates what is untouched and leaves the rest, even in a restored copy", async () => {
  const old = project("import-again");
  await old.load(
    plan("Tick", ["Retitle", after(1)], "Claim", "Edit", "Finish", ["Retry", done], ["Untick", done], "Go"),
  );
  await (await old.signOn("worker")).call("claim_task", { id: "3" });
  await old.call("update_task", { id: "4", description: "Mine" });
  await old.call("update_task", { id: "5", status: "done" });
  await old.call("update_task", { id: "6", status: "ready" });
  const p = project("import-restored");
  const backup = join(tempFolder(), "backup.jsonl");
  await old.run(["export", backup], "", { COORD_TOKEN: ROOT });
  expect(await p.run(["import", backup], "", { COORD_TOKEN: ROOT })).toMatchObject({ code: 0 });

  const items = [
    ["Tick", done],
    ["Other words", after(1)],
    ["Claim", done],
    "Edit",
    "Finish",
    ["Retry", done],
    "Untick",
  ];
  const file = plan(...items, ["New", { id: 9, ...after(8) }]);
  const preview = await p.load(file, "--dry-run");
  expect(await p.load(file)).toEqual(preview);
  expect(preview).toMatchObject({ added: ["9"], updated: ["1", "2"] });
  expect(preview.skipped.map(({ id, reason }) => `${id} ${reason}`)).toEqual([
    "3 claimed by worker",
    "4 changed here since it was imported",
    "5 already done",
    "6 changed here since it was imported",
    "7 already done",
  ]);
  expect((await statuses(p)).join(" ")).toBe("done ready in_progress ready done ready done ready waiting");
  expect((await p.call("search", { query: "untick" })).hits).toMatchObject([{ id: "7" }]);
  const events = await p.events();
  expect(await p.load(file)).toMatchObject({ added: [], updated: [] });
  expect(await p.events()).toEqual(events);
});

test("another plan's ids, or ids given by hand, are refused until there is a prefix", async () => {
  const p = project("import-other");
  const feature = (name, second) =>
    `# Tasks: ${name}\n\n## Phase 1: Setup\n\n- [ ] T001 Create the project\n- [ ] T002 ${second}\n`;
  await p.load(feature("Albums", "Add the album model"));
  await p.call("add_tasks", { tasks: [{ id: "1", title: "Same title" }] });
  const before = await p.events();
  const other = feature("Billing", "Add invoices");
  expect(await p.attempt(other)).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/line 5: T001.*another plan.*--prefix/s),
  });
  expect((await p.load(plan("Same title", "More"))).error.message).toMatch(/by hand.*--prefix/s);
  expect(await p.events()).toEqual(before);
  expect((await p.load(other, "--prefix", "b-")).added).toEqual(["b-T001", "b-T002"]);
  expect((await p.graph()).at(-1).depends_on).toEqual(["b-T001"]);
});

test("a missing dependency, a cycle through the project or a huge file changes nothing", async () => {
  const p = project("import-refused");
  await p.load(plan("One", "Two"));
  await p.call("update_task", { id: "1", depends_on: ["2"] });
  const before = await p.events();
  const refusal = async (file) => (await p.load(file)).error.message;
  expect(await refusal(plan("One", "Two", "Three", ["Four", after(77)]))).toMatch(/line \d+: 4 depends on 77/);
  expect(await refusal(plan("One", ["Two", after(1)], "Three"))).toMatch(/line \d+: .*cycle: 2, 1, 2/);
  const huge = join(tempFolder(), "huge.md");
  writeFileSync(huge, Buffer.alloc(33 * 2 ** 20));
  expect((await p.run(["task", "import", huge])).stderr).toContain("over 32 MiB");
  expect(await p.events()).toEqual(before);
});

test("an interrupted import leaves nothing ready too soon, and running it again finishes it", async () => {
  const p = project("import-interrupted");
  let writes = 0;
  const failing = createServer(async (request, response) => {
    const body = JSON.parse(Buffer.concat(await request.toArray()).toString());
    const isCut = request.url.endsWith("import_tasks") && ++writes > 1;
    const error = { code: "unavailable", message: "Gone.", retryable: false };
    const answer = isCut ? { error } : await server.http("POST", request.url, body, server.token);
    response.writeHead(isCut ? 503 : 200, { "content-type": "application/json" }).end(JSON.stringify(answer));
  }).listen(0, "127.0.0.1");
  await once(failing, "listening");
  const cut = await p.run(["task", "import", "-"], chain(300), {
    COORD_URL: `http://127.0.0.1:${failing.address().port}`,
  });
  failing.close();
  expect(cut).toMatchObject({ code: 1, stderr: expect.stringMatching(/%.*after 250 tasks. Run it again/s) });
  expect((await p.call("list_tasks")).counts).toMatchObject({ ready: 1, waiting: 249 });
  expect((await p.load(chain(300))).added).toHaveLength(50);
  expect((await p.call("list_tasks")).counts).toMatchObject({ ready: 1, waiting: 299 });
});

test("an import that meets the rate limit says so, waits as long as it is told to, and finishes", async () => {
  const p = project("import-limited");
  const limit = new RateLimit("2");
  limit.count("token", 0);
  let refusedAt: number | undefined;
  // The limit's clock stands 6 s before the minute's end until it refuses. The client retries a shorter wait unasked.
  const proxy = await startProxy(server.url, ({ name }, response) => {
    try {
      if (name === "import_tasks") limit.count("token", 54_000 + (refusedAt ? Date.now() - refusedAt : 0));
      return false;
    } catch ({ code, message, details }) {
      refusedAt ??= Date.now();
      const body = JSON.stringify({ error: { code, message, ...details } });
      return response.writeHead(429, { "content-type": "application/json" }).end(body);
    }
  });
  const { code, stderr } = await p.run(["task", "import", "-"], chain(300), { COORD_URL: proxy.url });
  expect([code, stderr.match(/Waiting .*/g)]).toEqual([0, ["Waiting 6 s for this token's rate limit."]]);
  expect(proxy.calls.filter(({ name }) => name === "import_tasks")).toHaveLength(3);
  expect((await p.call("list_tasks")).counts).toMatchObject({ ready: 1, waiting: 299 });
});

test("of imports at once, copies of one plan add each task once, and a rival plan adds all or nothing", async () => {
  const p = project("import-race");
  const results = await Promise.all(["Step", "Step", "Rival"].map((word) => p.load(chain(600, word))));
  expect(results.flatMap(({ added = [] }) => added)).toHaveLength(600);
  expect(results.find(({ error }) => error).error.message).toContain("--prefix");
  expect(new Set((await p.graph()).map(({ title }) => title.split(" ")[0])).size).toBe(1);
});

test("the server turns away an import whose view of the project is out of date", async () => {
  const p = project("import-turns");
  const origin = { plan: "p", heading: "", title: "", description: "", version: "" };
  const write = (file, turn, last, id) =>
    p.call("import_tasks", { file, turn, last, tasks: [{ id, title: id, state: "open", origin }] });
  const turn = async () => (await p.call("read_task_origins")).turn;
  await write("a", 0, false, "a1");
  const halfway = await turn();
  await write("a", 0, true, "a2");
  await expect(write("b", halfway, true, "b1")).rejects.toMatchObject({ outdated: true });
  expect((await write("b", await turn(), true, "b1")).added).toEqual(["b1"]);
});

test("a checklist item keeps its task when one with the same title comes or goes", async () => {
  const p = project("import-namesakes");
  const section = (name) => `## ${name}\n- [ ] Release\n  - [ ] Test\n`;
  const load = (...names) => p.load(`# Walrus\n${names.map(section).join("")}`, "--prefix", "w-");
  const skipped = (outcome) => outcome.skipped.map(({ id }) => id).toSorted();
  const first = await load("Web");
  const second = await load("Phone", "Web");
  expect([second.added.length, second.updated, skipped(second)]).toEqual([2, [], first.added.toSorted()]);
  for (const [name, { added }] of Object.entries({ Web: first, Phone: second })) {
    const alone = await load(name);
    expect([alone.added, alone.updated, skipped(alone)]).toEqual([[], [], added.toSorted()]);
  }
});
