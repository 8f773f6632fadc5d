import { expect, onTestFinished, test } from "vitest";
import { ROOT, startServer } from "../support/server.ts";

test("waits across projects are met although the server is killed after setting them and after finishing", async () => {
  let server = await startServer();
  onTestFinished(() => server.stop());
  const ids = Array.from({ length: 10 }, (_, n) => `n${n}`);
  const waiters = ["web", "app", "docs"];
  await server.project("api", ROOT).call("add_tasks", { tasks: ids.map((id) => ({ id, title: id })) });
  const tasks = ids.map((id) => ({ id, title: id, waits_for: [{ project: "api", id }] }));
  await Promise.all(waiters.map((name) => server.project(name, ROOT).call("add_tasks", { tasks })));
  server = await server.restart();

  const steps = ids.map((id) => ({ op: "update_task", args: { id, status: "done" } }));
  await server.project("api", ROOT).call("transact", { steps });
  server = await server.restart();

  // Nothing calls api again, so whatever it had yet to say is left to its alarm.
  for (const name of waiters) {
    const counts = async () => (await server.project(name, ROOT).call("list_tasks")).counts;
    await expect.poll(counts, { timeout: 20_000 }).toMatchObject({ ready: 10, waiting: 0 });
  }
});
