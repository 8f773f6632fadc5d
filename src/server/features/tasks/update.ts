import { z } from "zod";
import { CoordError } from "../../../protocol/errors.ts";
import { encodeValue } from "../../../protocol/limits.ts";
import type { Context } from "../../kernel/call-context.ts";
import type { Database } from "../../kernel/database.ts";
import { fenced, json, note, strings, whole } from "../../kernel/fields.ts";
import { operation, requireSession } from "../../kernel/operation.ts";
import { requireFree } from "../claims/acquire.ts";
import { checkFence } from "../fences/grants.ts";
import { notify } from "../sessions/store.ts";
import {
  claimById,
  claimed,
  claimNext,
  heldBy,
  holdPaths,
  letGo,
  releaseTaskPaths,
  stillWaiting,
  targetsOf,
} from "./claim.ts";
import { columnsFor, editable, taskId, title } from "./fields.ts";
import { dependenciesOf, openStatus, refuseCycle, setDependencies, updateDependents } from "./graph.ts";
import { changeTask, knownTask, type Status, status, type TaskRow, taskAt } from "./store.ts";
import { shortView, taskRow } from "./views.ts";

const isOver = (status: Status): boolean => status === "done" || status === "failed" || status === "cancelled";

function checkTaskFence(context: Context, task: TaskRow, fence: number | undefined): void {
  // The grant may have ended with the task's paths, or on going to review, but nobody has taken the task over.
  if (fence === task.fence && (task.holder || task.status === "review")) return;
  checkFence(context, fence);
}

function checkAuthority(context: Context, task: TaskRow, wanted: Status | undefined, changes: Partial<TaskRow>): void {
  const isHolder = task.holder === context.session?.name;
  // Anyone may move on a blocked task: its holder is waiting for just that.
  const takesOver =
    (wanted !== undefined && task.status === "in_progress") || "output" in changes || "paths" in changes;
  if (task.holder && !isHolder && takesOver && context.token.role !== "admin") throw heldBy(task);

  const reopens = wanted === "ready" || wanted === "waiting";
  const rewrites = (wanted ?? task.status) !== task.status || (changes.output ?? task.output) !== task.output;
  if (isOver(task.status) && rewrites && !reopens && (task.status === "done" || wanted !== "cancelled")) {
    throw new CoordError("conflict", `Task ${task.id} is already ${task.status}. To redo it, first set status: ready.`);
  }
}

function changeDependencies(db: Database, task: TaskRow, ids: string[]): void {
  setDependencies(db, task.n, ids, task.id);
  const needs = (n: number): number[] => dependenciesOf(db, n).map((dependency) => dependency.n);
  refuseCycle([task.n], needs, (n) => taskAt(db, n).id);
}

/** The status that a request leads to. `ready` and `waiting` both mean "open", and the dependencies decide which. */
function nextStatus(db: Database, task: TaskRow, wanted: Status | undefined): Status {
  const next = wanted ?? task.status;
  if (next === "ready" || next === "waiting") return openStatus(db, task.n);
  const skipsAhead = (next === "done" || next === "review") && next !== task.status && !task.holder;
  if (skipsAhead && openStatus(db, task.n) === "waiting") throw stillWaiting(db, { ...task, status: "waiting" });
  return next;
}

export const updateTask = operation({
  name: "update_task",
  toolset: "tasks",
  description:
    "Finish, hand back (ready), retry (ready), annotate or edit a task. output goes to the tasks that depend on it. claim_next takes your next task in the same call.",
  effect: "change",
  step: true,
  input: {
    id: taskId,
    status: status.optional(),
    output: json.optional(),
    note: note.optional(),
    ...fenced,
    claim_next: z.boolean().optional(),
    title: title.optional(),
    ...editable.shape,
  },
  output: {
    task: taskRow,
    unblocked: strings,
    next: claimed.optional().describe("With claim_next: what claim_task would give"),
    fence: whole.optional().describe("When status: in_progress claimed the task"),
  },
  run({ id, status: wanted, output, note, fence, claim_next, depends_on, ...fields }, context) {
    const { db } = context;
    if (claim_next) requireSession(context);
    const task = knownTask(db, id);
    const changes = columnsFor(fields);
    if (changes.paths === task.paths) delete changes.paths;
    if (output !== undefined) changes.output = encodeValue("output", output);
    checkTaskFence(context, task, fence);
    checkAuthority(context, task, wanted, changes);

    const granted = wanted === "in_progress" && !task.holder ? claimById(context, task).fence : undefined;
    if (depends_on) changeDependencies(db, task, depends_on);
    const { status: before, holder } = task;
    const status = nextStatus(db, task, wanted);
    const keepsHolder = status === "in_progress" || status === "blocked";
    if (holder && !keepsHolder) {
      letGo(context, task, note);
      changes.holder = null;
    }
    if (isOver(before) && !isOver(status)) changes.losses = 0;

    const differs = Object.entries({ ...changes, status }).some(
      ([column, value]) => task[column as keyof TaskRow] !== value,
    );
    if (differs || note || depends_on) {
      const event = status === before || status === "in_progress" ? "updated" : status;
      changeTask(context, task, { ...changes, status }, event, note);
    }
    if (task.holder && "paths" in changes) {
      releaseTaskPaths(context, task, undefined, targetsOf(task));
      const asHolder = { ...context, session: { name: task.holder, roles: [] } };
      requireFree(asHolder, targetsOf(task), "exclusive");
      holdPaths(context, task);
    }
    if (holder && holder !== context.session?.name && (differs || note)) {
      const what = task.holder ? "updated your task" : `set to ${status}, and so took from you, the task`;
      notify(context, holder, `${context.actor} ${what} ${id}. See list_tasks with that id.`);
    }

    const unblocked = (before === "done") !== (status === "done") ? updateDependents(context, task) : [];
    return {
      task: shortView(db, task),
      unblocked,
      next: claim_next ? claimNext(context, task) : undefined,
      fence: granted,
    };
  },
});
