import { describe, expect, test } from "vitest";
import { advance, newProject, times } from "./support.ts";

async function team(size = 2, options = {}) {
  const p = await newProject();
  const sessions = [];
  for (let n = 0; n < size; n++) sessions.push(await p.signOn(options));
  return [p, ...sessions];
}

const write = (fence) => ({ scope: "s", key: "k", value: 1, fence });
const holders = async (p) => (await p.call("check_paths")).claims.map((claim) => `${claim.session_id} ${claim.path}`);

test("of eight sessions claiming one path, one wins and seven are told who", async () => {
  const [, ...sessions] = await team(8);
  const results = await Promise.all(
    sessions.map((s) => s.attempt("claim_paths", { paths: "src/auth", reason: "rework login" })),
  );
  const winner = results.find((result) => result.fence).claims[0].session_id;
  const errors = results.flatMap((result) => result.error ?? []);
  expect(errors).toHaveLength(7);
  for (const error of errors) {
    expect(error.message).toMatch(
      new RegExp(`^src/auth is held by ${winner} \\("rework login"\\) until \\d\\d:\\d\\d UTC`),
    );
    expect(error.conflicts).toMatchObject([
      { path: "src/auth", held_path: "src/auth", session_id: winner, reason: "rework login" },
    ]);
  }
});

test("a claim is all or none, and needs a session", async () => {
  const [p, a, b] = await team();
  await a.call("claim_paths", { paths: ["src/**/*.ts"] });
  expect((await b.fails("claim_paths", { paths: ["docs", "src\\A.ts"] })).code).toBe("held");
  expect((await b.fails("claim_paths", { paths: ["docs", "/abs"] })).code).toBe("invalid_argument");
  expect((await b.fails("claim_paths", { paths: times(1001, String) })).code).toBe("too_large");
  expect((await b.fails("claim_paths", { paths: "x".repeat(1025) })).code).toBe("too_large");
  expect((await p.fails("claim_paths", { paths: "docs" })).code).toBe("not_signed_on");
  expect(await holders(p)).toEqual(["claude_1 src/**/*.ts"]);
});

test("a retry after a lost reply is the same grant", async () => {
  const [, a] = await team(1);
  const { fence } = await a.call("claim_paths", { paths: ["a.ts", "b/"] });
  expect((await a.call("claim_paths", { paths: ["./B", "a.ts"] })).fence).toBe(fence);
  expect((await a.call("claim_paths", { paths: ["a.ts", "c.ts"] })).fence).toBeGreaterThan(fence);
  await a.call("store_data", write(fence));
});

test("a claim is never shown to outlast what its session was told", async () => {
  const [, a] = await team(1);
  expect((await a.call("claim_paths", { paths: "a", ttl_seconds: 9999 })).claims[0].expires_at).toBe(
    a.briefing.expires_at,
  );
});

test("shared claims admit each other, but no exclusive one", async () => {
  const [, a, b] = await team();
  for (const session of [a, b]) await session.call("claim_paths", { paths: "src", mode: "shared" });
  expect((await a.fails("claim_paths", { paths: "src" })).code).toBe("held");
  await b.call("release_paths");
  const { fence } = await a.call("claim_paths", { paths: "src" });
  await a.call("claim_paths", { paths: "src", mode: "shared" });
  expect((await a.fails("store_data", write(fence))).code).toBe("stale_fence");
});

test("a lapsed claim is told to its holder, whose old fence is refused by every write", async () => {
  const [, a, b] = await team();
  const { fence } = await a.call("claim_paths", { paths: "lock:db", ttl_seconds: 30 });
  advance(20);
  await a.call("claim_paths", { paths: "lock:db" });
  advance(20);
  expect((await b.fails("claim_paths", { paths: "lock:db" })).code).toBe("held");
  advance(11);
  expect((await b.call("claim_paths", { paths: "lock:db" })).fence).toBeGreaterThan(fence);
  const key = { scope: "s", key: "k" };
  for (const [operation, args] of Object.entries({
    store_data: { ...key, value: 1 },
    delete_data: key,
    delete_scope: { scope: "s" },
    append_to_array: { ...key, value: 1 },
    increment: key,
    bulk_update: { scope: "s", updates: { k: 1 } },
    complete_batch: { issue: 1, batch: 1 },
    add_commit: { issue: 1, commit_hash: "a" },
    update_status: { issue: 1, status: "paused" },
    save_issue_state: { issue: 1, state: { a: 1 } },
  })) {
    expect((await a.fails(operation, { ...args, fence })).code).toBe("stale_fence");
  }
  expect((await a.call("list_scopes")).notices).toEqual([expect.stringContaining("lock:db lapsed")]);
  expect(await a.call("list_scopes")).toEqual({ scopes: [] });
});

test("releasing what is not mine is an error with the reason, and releases nothing", async () => {
  const [p, a, b] = await team();
  await a.call("claim_paths", { paths: "src" });
  await b.call("claim_paths", { paths: "docs" });
  expect((await b.fails("release_paths", { paths: ["docs", "src"] })).message).toContain("held by claude_1");
  expect((await b.fails("release_paths", { paths: "lib" })).message).toContain("Nobody holds it");
  expect((await b.fails("release_paths", { paths: "docs/a.md" })).message).toContain("Your claim there is on docs");
  expect((await b.fails("release_paths", { paths: "src", force: true })).code).toBe("forbidden");
  expect(await holders(p)).toHaveLength(2);
  expect(await p.admin.call("release_paths", { paths: "src", force: true })).toEqual({ released: ["src"] });
  expect((await a.call("heartbeat")).notices[0]).toContain("An admin freed your claim on src");
});

test("check_paths shows others' claims and who last finished there, and changes nothing", async () => {
  const [p, a, b] = await team();
  await a.call("claim_paths", { paths: ["src/auth", "src/api"] });
  await a.call("release_paths", { paths: "src/auth/", note: "renamed login()" });
  const before = await p.dump();
  expect(await b.call("check_paths", { paths: "src/**/*.ts" })).toMatchObject({
    conflicts: [{ held_path: "src/api" }],
    last_finished: [{ path: "src/auth", session_id: "claude_1", note: "renamed login()" }],
  });
  expect((await a.call("check_paths", { paths: "src/api" })).conflicts).toEqual([]);
  expect(await p.dump()).toEqual(before);
});

test("claims are listed in pages", async () => {
  const [p, a] = await team(1);
  await a.call("claim_paths", { paths: times(5, (n) => `f${n}`) });
  const first = await p.call("check_paths", { limit: 3 });
  const second = await p.call("check_paths", { cursor: first.next_cursor });
  expect([...first.claims, ...second.claims].map((claim) => claim.path)).toEqual(times(5, (n) => `f${n}`));
});

describe("the queue", () => {
  const queue = (session, paths, more = {}) => session.attempt("claim_paths", { paths, wait_seconds: 50, ...more });

  test("serves waiters in order", async () => {
    const [p, first, ...rest] = await team(5);
    await first.call("claim_paths", { paths: "lock:x" });
    const served = [];
    const turns = [];
    for (const session of rest) {
      turns.push(queue(session, "lock:x").then(() => served.push(session.name) && session.call("release_paths")));
      await p.waiters(turns.length);
    }
    expect((await p.call("check_paths")).waiting.map((entry) => entry.session_id)).toEqual(rest.map((s) => s.name));
    await first.call("sign_off");
    await Promise.all(turns);
    expect(served).toEqual(rest.map((session) => session.name));
  });

  test("a writer is not starved by readers, and those behind it move up when it gives up", async () => {
    const [p, reader, writer, late] = await team(3);
    await reader.call("claim_paths", { paths: "src", mode: "shared" });
    const writing = queue(writer, "src");
    await p.waiters(1);
    expect((await late.fails("claim_paths", { paths: "src", mode: "shared" })).conflicts).toMatchObject([
      { session_id: writer.name, waiting: true },
    ]);
    await reader.call("claim_paths", { paths: "src", mode: "shared" });
    const reading = queue(late, "src", { mode: "shared" });
    await p.waiters(2);
    await writer.call("sign_off");
    expect((await writing).error.code).toBe("not_signed_on");
    expect(await reading).toHaveProperty("fence");
  });

  test("a holder does not queue behind those who wait on it", async () => {
    const [p, a, b, c] = await team(3);
    await a.call("claim_paths", { paths: "x" });
    const second = queue(b, ["x", "y"]);
    await p.waiters(1);
    const third = queue(c, ["y", "z"]);
    await p.waiters(2);
    await a.call("claim_paths", { paths: ["y", "z"] });
    await a.call("sign_off");
    await second;
    await b.call("sign_off");
    expect(await third).toHaveProperty("fence");
  });

  test("the alarm frees a dead holder's path for the first waiter that is still alive", async () => {
    const p = await newProject();
    const [holder, dying, alive] = [
      await p.signOn({ ttl_seconds: 30 }),
      await p.signOn({ ttl_seconds: 20 }),
      await p.signOn(),
    ];
    await holder.call("claim_paths", { paths: "x" });
    const first = queue(dying, "x");
    await p.waiters(1);
    const second = queue(alive, "x");
    await p.waiters(2);
    advance(31);
    await p.alarm();
    expect([(await first).error.code, (await second).claims[0].session_id]).toEqual(["session_expired", alive.name]);
  });

  test("when time runs out the answer is held", async () => {
    const [, a, b] = await team();
    await a.call("claim_paths", { paths: "x" });
    expect((await queue(b, "x", { wait_seconds: 0.05 })).error.code).toBe("held");
  });
});

test("a reconnect or a takeover keeps claims and fences", async () => {
  const [p, a] = await team(1);
  const { fence } = await a.call("claim_paths", { paths: "src" });
  await p.evict();
  expect((await a.call("sign_on")).claims).toEqual(["src"]);
  const heir = await p.signOn({ session_id: a.name, takeover: true });
  await heir.call("store_data", write(fence));
  expect((await heir.call("sign_off")).released).toEqual(["src"]);
});

test("check_paths reads no more with 10,000 claims than twice what it reads with 1,000", async () => {
  const [p, a, b] = await team();
  const fill = (from, to) =>
    Promise.all(
      times(to - from, (k) => a.call("claim_paths", { paths: times(1000, (n) => `src/m${from + k}/f${n}.ts`) })),
    );
  const cost = async () => {
    const rows = [];
    for (const paths of ["src/m0/f5.ts", "src/free.ts", "docs/**", "src", "lock:x"])
      rows.push((await p.rows(() => b.call("check_paths", { paths }))).read);
    return rows;
  };
  await fill(0, 1);
  const small = await cost();
  await fill(1, 10);
  for (const [index, rows] of (await cost()).entries()) expect(rows).toBeLessThanOrEqual(2 * small[index]);
  expect(Math.max(...small)).toBeLessThan(200);
});
