import type { Args } from "../../client/types.ts";
import { listed } from "../../protocol/text.ts";
import { Failure } from "../../system/failure.ts";
import { report } from "../../system/output.ts";
import { type Flags, projectFrom } from "../settings.ts";
import { orStdin, passOnNotices } from "./everyday.ts";

interface AddFlags extends Flags {
  id?: string;
  description?: string;
  dependsOn?: string[];
  paths?: string[];
  priority?: Args<"update_task">["priority"];
}

export async function addTask(words: string[], flags: AddFlags): Promise<void> {
  const { id, dependsOn: depends_on, paths, priority } = flags;
  const description = flags.description && (await orStdin(flags.description));
  const tasks = [{ id, title: words.join(" "), description, depends_on, paths, priority }];
  const result = await (await projectFrom(flags, "person")).call("add_tasks", { tasks });
  const similar = (result.similar ?? []).map(({ to }) => `\nIt nearly repeats ${to}. See: coord tasks ${to}`);
  report(flags, result, () => `Added task ${result.ids[0]}.${similar.join("")}`);
  passOnNotices(result);
}

/** The action of a command that asks for this status. */
export const moveTask =
  (status: "done" | "ready" | "cancelled") =>
  async (id: string, flags: Flags): Promise<void> => {
    const project = await projectFrom(flags, "person");
    if (status === "ready") {
      // The server lets an admin hand back a task that someone is working on, which "retry" does not suggest.
      const [task] = (await project.as(undefined).call("read_task_graph", { ids: [id] })).tasks;
      if (task?.status === "in_progress" && !project.handle)
        throw new Failure(
          `Task ${id} is in progress with ${task.holder}. To start over, take it back as an admin in the dashboard (coord open).`,
          "held",
        );
    }
    const result = await project.call("update_task", { id, status });
    const { task, unblocked } = result;
    const waits = task.waiting_on ? ` on ${listed(task.waiting_on)}` : "";
    const freed = unblocked.length ? ` Now ready: ${listed(unblocked)}.` : "";
    report(flags, result, () => `Task ${id} is ${task.status}${waits}.${freed}`);
    passOnNotices(result);
  };

export async function deleteTask(id: string, flags: Flags): Promise<void> {
  const result = await (await projectFrom(flags, "person")).call("delete_task", { id });
  report(flags, result, () => `Deleted task ${id}.`);
  passOnNotices(result);
}
