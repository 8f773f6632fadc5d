import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { jsonSchema } from "../../src/server/kernel/json-schema.ts";
import { OPERATIONS } from "../../src/server/project/catalog.ts";
import { argumentsFor, busyProject } from "./arbitrary-calls.ts";
import { http, newProject, ROOT, times } from "./support.ts";

const exported = async (p) => (await http(ROOT, "GET", `/admin/export/${p.project}`)).text;
const restore = (p, file) => http(ROOT, "POST", `/admin/import/${p.project}?replace=true`, file);

/** Passes every statement of the project through `exec(run, query)`. */
const intercept = (p, exec) =>
  p.inside((_, { storage: { sql } }) => {
    const real = Object.getPrototypeOf(sql).exec;
    sql.exec = (query, ...params) => exec(() => real.call(sql, query, ...params), query);
  });

/** Keeps cursors from the garbage collector, which would close a forgotten one by luck. */
function keepCursors(p) {
  const kept = [];
  return intercept(p, (run) => kept[kept.push(run()) - 1]);
}

test.each(OPERATIONS.map((operation) => [operation.name, operation]))(
  "a backup restores over a project after %s",
  async (name, { input }) => {
    const { p, me } = await busyProject();
    // A page of one row leaves a cursor open only if the list has at least three.
    for (const key of ["x", "y", "z"]) {
      await (await p.signOn(key)).call("join_room", { room: key });
      await me.call("transact", {
        steps: [
          { op: "add_tasks", args: { tasks: [{ title: key }] } },
          { op: "claim_paths", args: { paths: key } },
          { op: "store_data", args: { scope: "s", key, value: 1 } },
          { op: "send_message", args: { to: "room:r", body: key } },
        ],
      });
    }
    await keepCursors(p);
    const limit = "limit" in input.shape ? { limit: 1 } : {};
    await me.attempt(name, limit);
    for (const args of fc.sample(argumentsFor(jsonSchema(input, { io: "input" })), { seed: 9, numRuns: 10 }))
      await me.attempt(name, JSON.stringify({ ...args, ...limit }));

    const file = await exported(p);
    expect((await restore(p, file)).body).toMatchObject({ project: p.project });
    // A restore adds its own event and notices. Every other row is as it was.
    const rows = (text) => text.split("\n").filter((line) => /^\{"table":"(?!notices|sessions)/.test(line));
    const restored = new Set(rows(await exported(p)));
    expect(rows(file).filter((row) => !restored.has(row))).toEqual([]);
  },
);

test("leaving a cursor closes it without reading the rest, and so does the end of a transaction", async () => {
  const p = await newProject();
  await p.call("add_tasks", { tasks: times(500, () => ({ title: "t" })) });
  const file = await exported(p);
  await keepCursors(p);
  const { read } = await p.rows(() =>
    p.inside(({ store }) => {
      const [first] = store.db.each("SELECT n FROM tasks");
      expect(first).toEqual({ n: 1 });
      const forgotten = store.db.each("SELECT n FROM tasks");
      store.transact("server", () => forgotten.next());
      expect(() => forgotten.next()).toThrow("after their transaction ended");
    }),
  );
  expect(read).toBeLessThan(10);
  expect((await restore(p, file)).status).toBe(200);
});

test.each([
  ["INTO spool", "database or disk is full: SQLITE_FULL"],
  ["DROP TABLE IF EXISTS tasks", "database table is locked: SQLITE_LOCKED"],
  ["INTO tasks", "disk I/O error: SQLITE_IOERR"],
  ["INTO search", "Exceeded allowed rows written in Durable Objects free tier."],
])("a storage failure at %s keeps the old data and does not blame the file", async (statement, failure) => {
  vi.spyOn(console, "error").mockImplementation(() => {});
  const { p, me } = await busyProject();
  await me.call("store_data", { scope: "s", key: "big", value: "x".repeat(600_000) });
  const file = await exported(p);
  await me.call("add_tasks", { tasks: [{ id: "later", title: "later" }] });
  const before = await p.dump();
  await intercept(p, (run, query) => {
    if (query.includes(statement)) throw new Error(failure);
    return run();
  });
  const { error } = (await restore(p, file)).body;
  expect(error.code, error.message).not.toBe("invalid_argument");
  expect(error.message).toContain(failure);
  expect(error.message).toContain("Keep the file");
  expect(await p.dump()).toEqual(before);

  await intercept(p, (run) => run());
  await me.call("claim_task", { id: "later" });
  expect((await restore(p, file)).status).toBe(200);
  expect((await p.fails("list_tasks", { id: "later" })).code).toBe("not_found");
});

test("an export is of one moment, though writes keep arriving", async () => {
  const p = await newProject();
  for (const key of times(8, String)) await p.call("store_data", { scope: "m", key, value: "x".repeat(600_000) });
  // One counter is copied before the large rows and one after them, and each transaction raises both.
  const steps = ["a", "z"].map((scope) => ({ op: "increment", args: { scope, key: "counter" } }));
  await p.call("transact", { steps });
  let file: string | undefined;
  const writing = (async () => {
    while (file === undefined) await p.call("transact", { steps });
  })();
  file = await exported(p);
  await writing;
  const [header, ...lines] = file.trim().split("\n").map(JSON.parse);
  const [first, second] = lines.filter(({ row }) => row?.key === "counter").map(({ row }) => row.value);
  expect([second, lines.length - 1]).toEqual([first, header.rows]);
  expect((await restore(p, file)).status).toBe(200);
});
