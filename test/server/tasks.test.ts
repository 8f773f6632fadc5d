import { describe, expect, test } from "vitest";
import { advance, newProject, rpc, times } from "./support.ts";

async function withTasks(tasks, session = {}) {
  const p = await newProject();
  await p.call("add_tasks", { tasks: tasks.map((task) => ({ title: `do ${task.id}`, ...task })) });
  const task = async (id) => (await p.call("list_tasks", { id })).tasks[0];
  return { p, task, a: await p.signOn(session), b: await p.signOn() };
}

describe("add_tasks", () => {
  test("makes ids that clash with none", async () => {
    const p = await newProject();
    expect(await p.call("add_tasks", { tasks: [{ title: "a" }, { title: "b", id: "t1" }] })).toEqual({
      ids: ["t2", "t1"],
    });
    expect(await p.call("add_tasks", { tasks: { title: "c", depends_on: "t1" } })).toEqual({ ids: ["t3"] });
  });

  test.each([
    [[{ id: "x", depends_on: ["ghost"] }], "invalid_argument", "ghost"],
    [
      [
        { id: "x", depends_on: ["y"] },
        { id: "y", depends_on: ["x"] },
      ],
      "invalid_argument",
      "x → y → x",
    ],
    [[{ id: "x", depends_on: ["x"] }], "invalid_argument", "x → x"],
    [[{ id: "x" }, { id: "x" }], "invalid_argument", "Two tasks"],
    [[{ id: "x" }, { id: "old" }], "conflict", "old already exists"],
    [[{ id: "x" }, { paths: ["../y"] }], "invalid_argument", "leaves the repository"],
    [times(1001, () => ({})), "too_large", "1000"],
  ])("is all or none: case %#", async (tasks, code, cause) => {
    const { p } = await withTasks([{ id: "old" }]);
    const before = await p.dump();
    const error = await p.fails("add_tasks", { tasks: tasks.map((task) => ({ title: "t", ...task })) });
    expect(error).toMatchObject({ code, message: expect.stringContaining(cause) });
    expect(await p.dump()).toEqual(before);
  });
});

describe("claim_task", () => {
  test("of eight sessions claiming one task, one wins and seven are told who", async () => {
    const { p } = await withTasks([{ id: "x" }]);
    const sessions = await Promise.all(times(8, () => p.signOn()));
    const results = await Promise.all(sessions.map((session) => session.attempt("claim_task", { id: "x" })));
    const { holder } = results.find((result) => result.task).task;
    expect(results.flatMap((result) => result.error ?? [])).toMatchObject(
      times(7, () => ({ code: "held", session_id: holder })),
    );
  });

  test("takes the most urgent, then oldest, passing over missing roles and busy paths", async () => {
    const { a, b } = await withTasks(
      [
        { id: "low", priority: "low" },
        { id: "first" },
        { id: "second", requires: ["Rust"] },
        { id: "third" },
        { id: "gpu", priority: "urgent", requires: ["rust", "gpu"] },
        { id: "busy", priority: "urgent", paths: ["src/a.ts"] },
        { id: "high", priority: "high" },
      ],
      { roles: ["rust"] },
    );
    expect(a.briefing.ready_tasks.map((task) => task.id)).toEqual(["busy", "high", "first", "second", "third"]);
    await b.call("claim_paths", { paths: "src" });
    for (const id of ["high", "first", "second", "third", "low"]) expect((await a.call("claim_task")).task.id).toBe(id);
    expect(await a.call("claim_task")).toEqual({ task: null, reason: expect.stringContaining("held by claude_2") });
    expect((await a.fails("claim_task", { id: "busy" })).code).toBe("held");
    expect((await a.fails("claim_task", { id: "gpu" })).message).toContain("role gpu");
    await b.call("claim_task");
    expect((await a.call("claim_task")).reason).toContain("roles");
  });

  test("claims the task's paths until it ends, leaving the holder's own claims alone", async () => {
    const { a, b } = await withTasks([{ id: "x", paths: ["src", "docs"] }]);
    await a.call("claim_paths", { paths: "docs" });
    const { fence } = await a.call("claim_task");
    expect((await a.call("claim_task", { id: "x" })).fence).toBe(fence);
    expect((await b.fails("claim_paths", { paths: "src/a.ts" })).message).toContain("task x");
    await a.call("update_task", { id: "x", status: "done", fence });
    await b.call("claim_paths", { paths: "src/a.ts" });
    expect((await b.fails("claim_paths", { paths: "docs" })).code).toBe("held");
  });

  test("a waiter wakes when a task is added, unblocked or its paths are freed", async () => {
    const { p, a, b } = await withTasks([
      { id: "x", paths: "src" },
      { id: "y", depends_on: "x" },
    ]);
    await a.call("claim_task");
    await a.call("claim_paths", { paths: "docs" });
    for (const [args, operation, change, id] of [
      [{ id: "y" }, "update_task", { id: "x", status: "done" }, "y"],
      [
        {},
        "add_tasks",
        {
          tasks: [
            { id: "z", title: "z", paths: "docs" },
            { id: "w", title: "w" },
          ],
        },
        "w",
      ],
      [{ request_id: "r" }, "release_paths", {}, "z"],
    ]) {
      const waiting = b.call("claim_task", { ...args, wait_seconds: 50 });
      await p.waiters(1);
      await a.call(operation, change);
      expect((await waiting).task.id).toBe(id);
    }
    expect((await b.call("claim_task", { request_id: "r" })).task.id).toBe("z");
  });

  test("reads no more with 10,000 tasks than twice what it reads with 1,000", async () => {
    const { p, a } = await withTasks([{ id: "root", requires: "nobody" }]);
    const kinds = [{ requires: "other", priority: "urgent" }, { depends_on: "root" }, {}];
    const fill = (k) =>
      p.call("add_tasks", { tasks: times(1000, (n) => ({ title: "t", paths: `m${k}/f${n}.ts`, ...kinds[n % 3] })) });
    await fill(0);
    const small = await p.rows(() => a.call("claim_task"));
    for (let k = 1; k < 10; k++) await fill(k);
    expect((await p.rows(() => a.call("claim_task"))).read).toBeLessThanOrEqual(2 * small.read);
    expect(small.read).toBeLessThan(60);
  });
});

describe("dependencies", () => {
  const chain = [{ id: "a" }, { id: "b", depends_on: "a" }, { id: "c", depends_on: "b" }];

  test("every view agrees that B waits, and none does once A is done", async () => {
    const { p, task, a, b } = await withTasks(chain);
    expect(b.briefing.ready_tasks).toEqual([{ id: "a", title: "do a" }]);
    expect(await task("b")).toMatchObject({ status: "waiting", waiting_on: ["a"] });
    expect(await p.call("list_tasks", { status: "waiting" })).toMatchObject({
      tasks: [{ id: "b" }, { id: "c" }],
      counts: { waiting: 2, ready: 1 },
    });
    expect(await b.fails("claim_task", { id: "b" })).toMatchObject({ code: "blocked", waiting_on: ["a"] });
    expect((await b.fails("update_task", { id: "b", status: "done" })).code).toBe("blocked");

    await a.call("claim_task");
    const done = await a.call("update_task", { id: "a", status: "Done", output: { port: "80" }, claim_next: true });
    expect(done).toMatchObject({
      task: { status: "done" },
      unblocked: ["b"],
      next: { task: { id: "b", inputs: { a: { port: "80" } } } },
    });
    for (const view of [done.next.task, await task("b"), (await p.call("list_tasks")).tasks[1]])
      expect(view).not.toHaveProperty("waiting_on");
    expect((await task("a")).history.map((entry) => entry.status)).toEqual(["ready", "in_progress", "done"]);
  });

  test.each(["failed", "cancelled"])("a task that waits on a %s one says so, until that is retried", async (status) => {
    const { p, task, a } = await withTasks(chain);
    await p.call("update_task", { id: "a", status });
    expect((await p.call("list_tasks")).tasks[1].stuck).toContain(`a (${status})`);
    expect((await task("c")).stuck).toContain(`a (${status})`);
    expect((await a.fails("claim_task", { id: "c" })).message).toContain(`a (${status})`);
    await p.call("update_task", { id: "a", status: "ready" });
    expect(await task("c")).not.toHaveProperty("stuck");
  });

  test("editing them, or reopening one, moves tasks and refuses a cycle", async () => {
    const { p, task } = await withTasks(chain);
    expect((await p.fails("update_task", { id: "a", depends_on: "c" })).cycle).toEqual(["a", "c", "b", "a"]);
    expect((await p.call("update_task", { id: "c", depends_on: [] })).task.status).toBe("ready");
    await p.call("update_task", { id: "a", status: "done" });
    await p.call("update_task", { id: "a", status: "ready" });
    expect((await task("b")).status).toBe("waiting");
  });
});

describe("holders", () => {
  test("only the holder or an admin ends a task in progress, and the holder is told", async () => {
    const { p, a, b } = await withTasks([{ id: "x", paths: "src" }]);
    await a.call("claim_task");
    for (const change of [{ status: "done" }, { status: "ready" }, { output: 1 }]) {
      expect((await b.fails("update_task", { id: "x", ...change })).code).toBe("held");
    }
    await p.admin.call("update_task", { id: "x", status: "cancelled" });
    expect(await a.call("check_paths")).toMatchObject({
      claims: [],
      notices: [expect.stringContaining("took from you")],
    });
  });

  test("a dead session's name, files and task are freed by the alarm, and its old fence is refused", async () => {
    const { p, a, b } = await withTasks([{ id: "x", paths: "src" }], { ttl_seconds: 30 });
    const { fence } = await a.call("claim_task");
    await a.call("claim_paths", { paths: "docs" });
    await a.call("update_task", { id: "x", note: "half way" });
    advance(31);
    await p.alarm();
    expect(await p.dump()).toMatchObject({ claims: [], grants: [], tasks: [{ status: "ready", holder: null }] });
    expect((await a.fails("heartbeat")).lost).toEqual({ claims: ["docs", "src"], tasks: ["x"] });
    expect((await b.call("claim_task")).task.notes[0].note).toBe("half way");
    await a.call("sign_on");
    expect((await a.fails("update_task", { id: "x", status: "done", fence })).code).toBe("stale_fence");
    await b.call("update_task", { id: "x", status: "done", output: "b's" });
    expect((await a.fails("update_task", { id: "x", status: "done", output: "a's" })).code).toBe("conflict");
  });

  test("a session that keeps renewing keeps everything, across several TTLs and evictions", async () => {
    const { p, a } = await withTasks([{ id: "x", paths: "src" }], { ttl_seconds: 30 });
    const { fence } = await a.call("claim_task");
    for (let n = 0; n < 6; n++) {
      advance(20);
      await p.evict();
      await p.alarm();
      expect(await a.call("heartbeat")).not.toHaveProperty("notices");
    }
    await a.call("update_task", { id: "x", status: "done", fence });
  });

  test("three lost holders fail a task, and a retry starts the count again", async () => {
    const { p, task } = await withTasks([{ id: "x" }]);
    const lose = async () => {
      const worker = await p.signOn();
      await worker.call("claim_task");
      expect((await worker.call("sign_off")).unfinished).toEqual([{ kind: "task", id: "x", title: "do x" }]);
      return (await task("x")).status;
    };
    expect([await lose(), await lose(), await lose()]).toEqual(["ready", "ready", "failed"]);
    await p.call("update_task", { id: "x", status: "ready" });
    expect(await lose()).toBe("ready");
  });

  test("blocked keeps the paths; review frees them for anyone to close", async () => {
    const { p, a, b } = await withTasks([{ id: "x", paths: "src" }]);
    const { fence } = await a.call("update_task", { id: "x", status: "in_progress" });
    await a.call("update_task", { id: "x", status: "blocked", fence });
    await a.call("update_task", { id: "x", status: "in_progress", paths: "lib", fence });
    expect((await p.call("check_paths")).claims).toMatchObject([{ path: "lib" }]);
    await a.call("update_task", { id: "x", status: "review", fence });
    expect((await p.call("check_paths")).claims).toEqual([]);
    expect((await b.call("update_task", { id: "x", status: "done" })).task.status).toBe("done");
  });

  test("letting go of a task's files ends its fence for writes, though the holder can still finish", async () => {
    const { a } = await withTasks([{ id: "x", paths: "src" }]);
    const { fence } = await a.call("claim_task");
    const write = () => a.attempt("increment", { scope: "s", key: "k", fence });
    await a.call("update_task", { id: "x", paths: ["src", "lib"] });
    expect(await write()).toHaveProperty("new_value");
    expect((await a.fails("release_paths", { paths: [] })).code).toBe("invalid_argument");
    await a.call("release_paths", { paths: "lib" });
    expect((await write()).error.code).toBe("stale_fence");
    await a.call("update_task", { id: "x", status: "done", fence });
  });

  test("handing a task back with claim_next does not take it again", async () => {
    const { a } = await withTasks([{ id: "x" }]);
    await a.call("claim_task");
    expect((await a.call("update_task", { id: "x", status: "ready", claim_next: true })).next.task).toBeNull();
  });
});

test("the briefing, the resources and both prompts show claims and tasks", async () => {
  const { p, a } = await withTasks([{ id: "x", paths: "src/auth" }, { id: "y" }]);
  await a.call("claim_task");
  const ask = async (method, params) => JSON.stringify((await rpc(p.token, "/mcp", method, params)).body.result);
  const startup = await ask("prompts/get", { name: "startup" });
  expect(startup).toContain("do y");
  for (const text of [
    startup,
    JSON.stringify((await p.signOn()).briefing),
    await ask("prompts/get", { name: "sign-off" }),
    await ask("resources/read", { uri: "session://context" }),
    await ask("resources/read", { uri: "session://state/claude_1" }),
  ]) {
    expect(text).toContain("src/auth");
    expect(text).toContain("do x");
  }
});

test("a held task's paths cannot change to ones that another session holds", async () => {
  const { p, task, a, b } = await withTasks([{ id: "x", paths: "src" }]);
  await a.call("claim_task");
  await b.call("claim_paths", { paths: "docs/a.md" });
  for (const caller of [a, p.admin])
    expect((await caller.fails("update_task", { id: "x", paths: "docs" })).code).toBe("held");
  expect((await task("x")).paths).toEqual(["src"]);
  expect((await b.fails("claim_paths", { paths: "src" })).code).toBe("held");
});
