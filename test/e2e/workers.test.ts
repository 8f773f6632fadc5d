import { expect, test } from "vitest";
import { connect, ERAS } from "../support/mcp.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();

test("eight real clients drain a 200-task graph, each task once and in order", async () => {
  const tasks = Array.from({ length: 200 }, (_, n) => ({
    id: `t${n}`,
    title: `task ${n}`,
    paths: [`src/m${n % 13}`],
    depends_on: n < 10 ? [] : [...new Set([`t${n - 10}`, `t${(n * 7) % (n - 9)}`])],
  }));
  await server.project("drain").call("add_tasks", { tasks });
  const started = [];
  const busy = new Set();

  async function work(era) {
    const { client, call } = await connect(era, `${server.url}/mcp/drain`, server.token);
    const { session_id } = await call("sign_on");
    let next = { task: null };
    while (next.task || started.length < tasks.length) {
      const { task, fence } = next.task ? next : await call("claim_task", { wait_seconds: 0.3 });
      if (!task) continue;
      started.push([task.id, session_id]);
      expect(task.inputs).toEqual(Object.fromEntries((task.depends_on ?? []).map((id) => [id, `made by ${id}`])));
      expect(busy.has(task.paths[0])).toBe(false);
      busy.add(task.paths[0]);
      await call("increment", { scope: "runs", key: task.id, fence });
      busy.delete(task.paths[0]);
      ({ next } = await call("update_task", {
        id: task.id,
        status: "done",
        output: `made by ${task.id}`,
        fence,
        claim_next: true,
      }));
    }
    await client.close();
  }
  await Promise.all(Array.from({ length: 8 }, (_, n) => work(ERAS[n % 2])));

  expect(started.map(([id]) => id).sort()).toEqual(tasks.map(({ id }) => id).sort());
  expect(new Set(started.map(([, name]) => name)).size).toBe(8);
  expect((await server.project("drain").call("list_tasks")).counts.done).toBe(200);
});

test.each(
  ERAS.flatMap((era) => [
    [era, "cancels"],
    [era, "hangs up"],
  ]),
)("a %s client that %s leaves the queue and is granted nothing", async (era, how) => {
  const name = `esc-${era}-${how.length}`;
  const project = server.project(name);
  const holder = await project.signOn();
  await holder.call("claim_paths", { paths: "x" });
  const { client, call } = await connect(era, `${server.url}/mcp/${name}`, server.token);
  await call("sign_on");
  const escaped = new AbortController();
  const waiting = call("claim_paths", { paths: "x", wait_seconds: 50 }, { signal: escaped.signal }).catch(
    () => "stopped",
  );
  const queue = async () => (await project.call("check_paths")).waiting?.length ?? 0;
  await expect.poll(queue).toBe(1);
  if (how === "cancels") escaped.abort();
  else await client.close();
  expect(await waiting).toBe("stopped");
  await expect.poll(queue).toBe(0);
  await holder.call("release_paths");
  expect((await project.call("check_paths")).claims).toEqual([]);
  await client.close();
});
