import type { ProjectClient } from "../../client/connect.ts";
import type { Args, Result } from "../../client/types.ts";
import { listed } from "../../protocol/text.ts";
import { Failure } from "../../system/failure.ts";
import { print, report } from "../../system/output.ts";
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

type Moved = Result<"update_task">;

function describeMove({ task, unblocked }: Moved): string {
  const waits = task.waiting_on ? ` on ${listed(task.waiting_on)}` : "";
  const freed = unblocked.length ? ` Now ready: ${listed(unblocked)}.` : "";
  return `Task ${task.id} is ${task.status}${waits}.${freed}`;
}

async function moveTask(project: ProjectClient, args: Args<"update_task">, flags: Flags): Promise<void> {
  const result = await project.call("update_task", args);
  report(flags, result, () => describeMove(result));
  passOnNotices(result);
}

const lookUp = async (project: ProjectClient, id: string): Promise<Moved["task"] | undefined> =>
  (await project.as(undefined).call("read_task_graph", { ids: [id] })).tasks[0];

export async function finishTask(id: string, flags: Flags): Promise<void> {
  const project = await projectFrom(flags, "person");
  // Accepting work approves it, which has to be in a person's name. Otherwise an admin's token is avoided, since with
  // it the server would let this end a task that someone is working on.
  const { status } = (await lookUp(project, id)) ?? {};
  const approves = status === "review" || status === "done";
  await moveTask(approves ? await projectFrom(flags, "admin") : project, { id, status: "done" }, flags);
}

export async function cancelTask(id: string, flags: Flags): Promise<void> {
  await moveTask(await projectFrom(flags, "person"), { id, status: "cancelled" }, flags);
}

async function retryFailed(project: ProjectClient, note: string | undefined, flags: Flags): Promise<void> {
  const watcher = project.as(undefined);
  const failed = (await watcher.pages("list_tasks", { status: "failed" })).flatMap((page) => page.tasks);
  const tasks: Moved["task"][] = [];
  for (const { id } of failed) {
    // Meanwhile someone else may have retried it, and a worker taken it.
    if ((await lookUp(project, id))?.status !== "failed") continue;
    const result = await project.call("update_task", { id, status: "ready", note });
    tasks.push(result.task);
    // Printed as it goes, so that an error halfway does not hide what was retried.
    if (!flags.json) print(describeMove(result));
    passOnNotices(result);
  }
  if (flags.json || tasks.length === 0) report(flags, { tasks }, () => "No task has failed.");
}

export async function retryTask(
  id: string | undefined,
  flags: Flags & { note?: string; failed?: boolean },
): Promise<void> {
  if ((id !== undefined) === (flags.failed === true))
    throw new Failure("Give either a task's id, or --failed for every failed task.", "invalid_argument");
  const note = flags.note && (await orStdin(flags.note));
  const project = await projectFrom(flags, "person");
  if (id === undefined) return retryFailed(project, note, flags);
  // The server lets an admin hand back a task that someone is working on, which "retry" does not suggest.
  const task = await lookUp(project, id);
  if (task?.status === "in_progress" && !project.handle)
    throw new Failure(
      `Task ${id} is in progress with ${task.holder}. To start over, take it back as an admin in the dashboard (coord open).`,
      "held",
    );
  await moveTask(project, { id, status: "ready", note }, flags);
}

export async function deleteTask(id: string, flags: Flags): Promise<void> {
  const result = await (await projectFrom(flags, "person")).call("delete_task", { id });
  report(flags, result, () => `Deleted task ${id}.`);
  passOnNotices(result);
}
