// Tasks wait for tasks of another project, which are added and finished before, with or after the wait, or never.
import { setTimeout as sleep } from "node:timers/promises";
import { unexpectedRefusals } from "../calls.ts";
import { settle } from "../world.ts";

const [AWAITED, WAITING] = ["awaited", "waiting"];

export const start = (world) => async () => {
  const calls = [];
  const [there, here] = [AWAITED, WAITING].map((project) => world.client(project, "planner", calls));
  for (const client of [there, here]) await client.ask("sign_on");
  const finished = [];
  for (let round = 0; world.goesOn(() => round >= 5); round++) {
    const id = `t${round}`;
    const wait = { id, title: "t", waits_for: [{ project: AWAITED, id }] };
    async function finish() {
      await there.call("add_tasks", { tasks: { id, title: "t" } });
      if (round % 5 === 0) return;
      await there.call("claim_task", { id });
      await there.call("update_task", { id, status: "done" });
      finished.push(id);
    }
    await Promise.all([
      sleep(there.pick(200)).then(finish),
      sleep(here.pick(400)).then(() => here.call("add_tasks", { tasks: wait })),
    ]);
  }

  // Only the waiting project is asked, so that what the other still has to tell it must come by its alarm.
  const readTasks = () => world.everything(WAITING, "list_tasks", {}, "tasks");
  const tasks = await settle(
    readTasks,
    (all) => all.filter(({ status }) => status === "ready").length >= finished.length,
  );
  const eventsOf = (project, type) => world.everything(project, "get_changes", { since: 0, types: [type] }, "events");
  const [done, ready] = [await eventsOf(AWAITED, "task.done"), await eventsOf(WAITING, "task.ready")];
  return { calls, finished, tasks, done, ready };
};

export function* check({ calls, finished, tasks, done, ready }) {
  yield* unexpectedRefusals(calls);
  const status = new Map(tasks.map((task) => [task.id, task.status]));
  for (const id of finished) if (status.get(id) !== "ready") yield `never ready: ${id} is ${status.get(id)}`;
  for (const [id, now] of status) if (now !== "waiting" && !finished.includes(id)) yield `ready too soon: ${id}`;
  const doneAt = new Map(done.map(({ data, at }) => [data.id, at]));
  for (const [id, events] of Map.groupBy(ready, ({ data }) => data.id)) {
    if (!(doneAt.get(id) <= events[0].at)) yield `ready too soon: ${id}`;
    if (events.length > 1) yield `applied twice: ${id} became ready twice`;
  }
}

export const met = ({ tasks, finished }) => ({ waits: tasks.length, met: finished.length });

export const plants = {
  "never ready"({ tasks }) {
    tasks.find(({ status }) => status === "ready").status = "waiting";
  },
  "ready too soon"({ tasks }) {
    tasks.find(({ status }) => status === "waiting").status = "ready";
  },
};
