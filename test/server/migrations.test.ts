import { expect, test } from "vitest";
import { DIRECTORY_MIGRATIONS } from "../../src/server/directory/migrations.ts";
import { Database, migrate } from "../../src/server/kernel/database.ts";
import { sha256 } from "../../src/server/kernel/secrets.ts";
import { MIGRATIONS } from "../../src/server/project/migrations/index.ts";
import { newProject } from "./support.ts";

test("released migrations never change: the snapshot may only gain lines", async () => {
  const lines = Object.entries({ project: MIGRATIONS, directory: DIRECTORY_MIGRATIONS }).flatMap(([object, list]) =>
    list.map((sql, index) => `${object} ${index + 1} ${sha256(sql)}\n`),
  );
  await expect(lines.join("")).toMatchFileSnapshot("../snapshots/migrations.txt");
});

test.each(MIGRATIONS.map((_, index) => index + 1))("data of format %i opens whole", async (version) => {
  const p = await newProject();
  await p.inside((_, { storage }) => {
    const db = new Database(storage.sql);
    migrate(db, MIGRATIONS.slice(0, version));
    db.run("INSERT INTO events VALUES (7, 'data.stored', ?, 'root', '{}')", Date.now());
    db.run(`INSERT INTO data (scope, key, version, updated_at, value) VALUES ('s', 'k', 7, 0, '"old"')`);
  });
  expect(await p.call("retrieve_data", { scope: "s", key: "k" })).toEqual({ found: true, value: "old", version: 7 });
  expect(await p.call("store_data", { scope: "s", key: "k", value: 1 })).toEqual({ version: 8 });
  expect(await p.sql("SELECT value FROM meta WHERE key = 'schema'")).toEqual([{ value: String(MIGRATIONS.length) }]);
});

test("tasks and mail from before the search index are found after the migration", async () => {
  const p = await newProject();
  await p.inside((_, { storage }) => {
    const db = new Database(storage.sql);
    migrate(db, MIGRATIONS.slice(0, 3));
    db.run("INSERT INTO tasks VALUES (1, 't1', 'old walrus', 'ready', 2, '[]', NULL, NULL, 0, '[]', NULL, NULL)");
    db.run("INSERT INTO task_history VALUES (1, 1, ?, 'a', 'ready', NULL)", Date.now());
    db.run("INSERT INTO messages VALUES (2, 'a', NULL, 'b', NULL, NULL, ?, NULL, NULL, 'a walrus')", Date.now());
  });
  expect((await p.call("search", { query: "walrus" })).hits.map((hit) => hit.id).sort()).toEqual([2, "t1"]);
});

test("data newer than the code is refused and left alone", async () => {
  const p = await newProject();
  await p.call("increment", { scope: "s", key: "k" });
  await p.sql("UPDATE meta SET value = '999' WHERE key = 'schema'");
  await p.evict();
  const before = await p.dump();
  expect(await p.fails("increment", { scope: "s", key: "k" })).toMatchObject({
    code: "unavailable",
    message: expect.stringContaining("format 999"),
  });
  expect(await p.dump()).toEqual(before);
});
