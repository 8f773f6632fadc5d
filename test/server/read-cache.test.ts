import { expect, test } from "vitest";
import { newProject } from "./support.ts";

const QUERY = "SELECT value FROM meta WHERE key = ?";
const read = (db, key = "k") => db.cached("meta", QUERY, key)[0]?.value;

test("a cached read follows every kind of write, and callers cannot change it", async () => {
  const p = await newProject();
  await p.inside(({ store: { db } }) => {
    expect(read(db)).toBeUndefined();
    db.setMeta("k", 1);
    db.cached("meta", QUERY, "k")[0].value = "changed";
    expect([read(db), read(db, "other")]).toEqual(["1", undefined]);
    db.run("UPDATE meta SET value = '2' WHERE key = 'k'");
    expect(read(db)).toBe("2");
    Array.from(db.each("DELETE FROM meta WHERE key = 'k' RETURNING key"));
    expect(read(db)).toBeUndefined();
  });
});

test("a cached read forgets what an undone transaction or savepoint wrote", async () => {
  const p = await newProject();
  await p.inside(({ store }) => {
    const writeAndFail = () => {
      store.db.setMeta("k", 1);
      throw new Error(`read ${read(store.db)}`);
    };
    expect(() => store.transact("t", writeAndFail)).toThrow("read 1");
    expect(read(store.db)).toBeUndefined();
    store.transact("t", (tx) => {
      expect(() => tx.savepoint("t", writeAndFail)).toThrow("read 1");
      expect(read(store.db)).toBeUndefined();
    });
  });
});

test("the cache saves reading, and is emptied before it grows large", async () => {
  const p = await newProject();
  await p.inside(({ store: { db } }) => {
    const rowsRead = () => {
      const before = db.usage.read;
      read(db, "schema");
      return db.usage.read - before;
    };
    expect([rowsRead(), rowsRead()]).toEqual([1, 0]);
    for (let n = 0; n < 20; n++) read(db, `${n}`.padEnd(100_000));
    expect(rowsRead()).toBe(1);
  });
});

test("no statement changes a table without naming it, which the cache relies on", async () => {
  const p = await newProject();
  await p.call("increment", { scope: "s", key: "k" });
  expect(await p.sql("SELECT name FROM sqlite_master WHERE type = 'trigger' OR sql LIKE '%REFERENCES%'")).toEqual([]);
});
