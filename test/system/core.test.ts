import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, onTestFinished, test } from "vitest";
import { listOf, number, record } from "../../src/checkout/state/shapes.ts";
import { family, Store } from "../../src/checkout/state/store.ts";
import { runGit } from "../../src/system/git.ts";
import { withAnyLock, withLock } from "../../src/system/lock.ts";
import { causeOf, LOG_BYTES, log, logTo, readLog } from "../../src/system/log.ts";
import { isRunning, processInfo } from "../../src/system/process-tree.ts";
import { seeded } from "../support/random.ts";
import { REPO, tempFolder } from "../support/server.ts";

/** Runs a module in a process of its own, in which `src` names our source. It resolves once that has printed something. */
async function startModule(source) {
  const code = `const src = (path) => import(${JSON.stringify(join(REPO, "src/"))} + path);\n${source}`;
  const child = spawn(process.execPath, ["--input-type=module", "-e", code], { stdio: ["ignore", "pipe", "inherit"] });
  const exited = once(child, "exit");
  const kill = () => child.kill("SIGKILL") && exited;
  onTestFinished(kill);
  await once(child.stdout, "data");
  return { kill, exited, pid: child.pid };
}

describe("the lock", () => {
  const holdForEver = (lock) =>
    startModule(`const { withAnyLock, withLock } = await src("system/lock.ts");
      await withLock(${JSON.stringify(lock)}, () => new Promise(() => { console.log("held"); setInterval(() => {}, 1000); }));`);

  test("waiters that all find its owner dead take it one at a time", async () => {
    const folder = tempFolder();
    const [lock, inside, count] = ["lock", "inside", "count"].map((name) => JSON.stringify(join(folder, name)));
    const owner = await holdForEver(join(folder, "lock"));
    const waiters = await Promise.all(
      Array.from({ length: 5 }, () =>
        startModule(`const { withAnyLock, withLock } = await src("system/lock.ts"); const fs = await import("node:fs");
          console.log("waiting");
          for (let round = 0; round < 20; round++) await withLock(${lock}, async () => {
            fs.mkdirSync(${inside}); await new Promise((done) => setTimeout(done, 1));
            fs.appendFileSync(${count}, "x"); fs.rmdirSync(${inside});
          });`),
      ),
    );
    expect(existsSync(join(folder, "count"))).toBe(false);
    await owner.kill();
    expect((await Promise.all(waiters.map(({ exited }) => exited))).map(([code]) => code)).toEqual([0, 0, 0, 0, 0]);
    expect([readFileSync(join(folder, "count"), "utf8").length, readdirSync(folder)]).toEqual([100, ["count"]]);
  });

  test("a running owner keeps it when the machine wakes from a long sleep, but not once it is stuck", async () => {
    const lock = join(tempFolder(), "lock");
    const owner = await holdForEver(lock);
    process.kill(owner.pid, "SIGSTOP");
    utimesSync(lock, 1, 1);
    await expect(withLock(lock, () => "taken", AbortSignal.timeout(100))).rejects.toThrow();
    expect(await withLock(lock, () => "taken")).toBe("taken");
  });

  test("of several to choose from, none is taken from a stopped owner", async () => {
    const folder = tempFolder();
    const locks = ["first", "second"].map((name) => join(folder, name));
    const [stopped, other] = await Promise.all(locks.map(holdForEver));
    process.kill(stopped.pid, "SIGSTOP");
    utimesSync(locks[0], 1, 1);
    const taking = withAnyLock(locks, (index) => index);
    await sleep(2500);
    await other.kill();
    expect(await taking).toBe(1);
  });

  test("one that its owner was killed in releasing is free at once", async () => {
    const lock = join(tempFolder(), "lock");
    mkdirSync(lock);
    expect(await withLock(lock, () => "taken", AbortSignal.timeout(5000))).toBe("taken");
  });

  test("an owner that cannot be seen from here keeps it until it has been silent for a while", async () => {
    const lock = join(tempFolder(), "lock");
    mkdirSync(lock);
    writeFileSync(join(lock, "container_1_2_3_4"), "");
    await expect(withLock(lock, () => "taken", AbortSignal.timeout(100))).rejects.toThrow();
    utimesSync(lock, 1, 1);
    expect(await withLock(lock, () => "taken")).toBe("taken");
  });
});

describe("the store", () => {
  const LISTS = family("list-", record({ items: listOf(number) }), { until: "removal", spare: true });

  test("a writer that is killed at any moment leaves each fact whole", async () => {
    const stateDir = tempFolder();
    const random = seeded(23);
    logTo(join(stateDir, "log"));
    for (let round = 0; round < 12; round++) {
      const writer = await startModule(`const { Store, family } = await src("checkout/state/store.ts");
        const lists = family("list-", () => true, { until: "removal", spare: true });
        const store = new Store(${JSON.stringify(stateDir)});
        for (let n = 0; ; n++) { store.set(lists.of(n % 3), { items: Array(20000).fill(n) }); if (n === 2) console.log("writing"); }`);
      await sleep(random() * 20);
      await writer.kill();
      const lists = new Store(stateDir).all(LISTS);
      expect(lists.map(({ items }) => [items.length, new Set(items).size])).toEqual(Array(3).fill([20_000, 1]));
    }
    expect(readLog(join(stateDir, "log"))).toEqual([]);
  });

  test("keys that differ stay apart, however long, and a file in the way of a folder is cleared", () => {
    const stateDir = tempFolder();
    writeFileSync(join(stateDir, "inner"), "in the way");
    const store = new Store(stateDir, join(stateDir, "inner/most"));
    const keys = [
      `a${"漢".repeat(90)}`,
      `b${"漢".repeat(90)}`,
      `${"漢".repeat(90)}a`,
      `${"漢".repeat(90)}b`,
      "../..",
      "*",
    ];
    for (const [index, key] of keys.entries()) store.set(LISTS.of(key), { items: [index] });
    expect(keys.map((key) => store.get(LISTS.of(key)).items[0])).toEqual([0, 1, 2, 3, 4, 5]);
    expect(store.all(LISTS)).toHaveLength(6);
  });

  test("what cannot be written is remembered, and a folder that has moved is not made again", () => {
    const stateDir = join(tempFolder(), "gone/.git/coord");
    const store = new Store(stateDir);
    expect(store.set(LISTS.of("a"), { items: [1] })).toBe(false);
    expect([store.all(LISTS), existsSync(join(stateDir, "../.."))]).toEqual([[{ items: [1] }], false]);
  });
});

describe("the log", () => {
  test("stays bounded, and keeps the newest", () => {
    const folder = tempFolder();
    logTo(join(folder, "log"));
    for (let n = 0; n < 8000; n++) log({ kind: "error", what: String(n), why: "x".repeat(5000) });
    const bytes = readdirSync(folder).reduce((sum, name) => sum + statSync(join(folder, name)).size, 0);
    expect(bytes).toBeLessThan(2 * LOG_BYTES + 1000);
    expect(readLog(join(folder, "log")).at(-1).what).toBe("7999");
  });

  test("gives an error's cause without the input that it quotes", async () => {
    const errors = [
      await Promise.resolve("PRIVATE\nPRIVATE")
        .then(JSON.parse)
        .catch((error) => error),
      await runGit(tempFolder(), ["diff", "--no-index", "PRIVATE", "a"]).catch((error) => error),
    ];
    expect(errors.map(({ message }) => message.includes("PRIVATE"))).toEqual([true, true]);
    expect(errors.map(causeOf)).toEqual([expect.stringMatching(/^SyntaxError at [^P]*$/), "git diff failed"]);
  });
});

describe("git", () => {
  function repository() {
    const root = tempFolder();
    execFileSync("git", ["init", "-q", root]);
    return { root, alias: (script) => ["-c", `alias.script=!${script}`, "script"] };
  }

  test.each(["read", "remote"])("a %s run ends with its children when it is aborted", async (policy) => {
    const { root, alias } = repository();
    const stop = new AbortController();
    const running = runGit(root, alias("trap '' TERM; echo $$ > pid; sleep 600"), { policy, signal: stop.signal });
    await expect.poll(() => existsSync(join(root, "pid")) && readFileSync(join(root, "pid"), "utf8")).toMatch(/\n/);
    const child = processInfo(Number(readFileSync(join(root, "pid"), "utf8")));
    stop.abort();
    await expect(running).rejects.toMatchObject({ code: "git_stopped" });
    await expect.poll(() => isRunning(child)).toBe(false);
  });

  test("a run that takes too long is stopped", async () => {
    const { root, alias } = repository();
    await expect(runGit(root, alias("sleep 600"), { timeoutMs: 50 })).rejects.toThrow("did not answer in time");
  });

  test("only so many run at once, and a guard does not wait for them", async () => {
    const { root, alias } = repository();
    const runs = Array.from({ length: 10 }, () =>
      runGit(root, alias("touch started-$$; until [ -f go ]; do sleep 0.05; done")),
    );
    const started = () => readdirSync(root).filter((name) => name.startsWith("started")).length;
    await expect.poll(started).toBe(4);
    await runGit(root, ["status"], { policy: "guard" });
    expect(started()).toBe(4);
    writeFileSync(join(root, "go"), "");
    await Promise.all(runs);
    expect(started()).toBe(10);
  });
});
