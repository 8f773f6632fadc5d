import { z } from "zod";
import { encodeValue } from "../../../protocol/limits.ts";
import { quotedName } from "../../../protocol/text.ts";
import { ADVICE, advisedError } from "../../kernel/advice.ts";
import type { CallContext } from "../../kernel/call-context.ts";
import type { Database } from "../../kernel/database.ts";
import { commitId, fenceArguments, json, nonNegativeInt, note, strings } from "../../kernel/fields.ts";
import { operation, requireSession } from "../../kernel/operation.ts";
import { withoutWaiting } from "../../kernel/wait.ts";
import { ConflictFinder, heldError } from "../claims/conflicts.ts";
import { checkFence } from "../fences/grants.ts";
import { addNotice } from "../sessions/store.ts";
import { withAuthor } from "./authors.ts";
import { approvalOf, requireReviewedHead } from "./change.ts";
import {
  claimById,
  claimNext,
  claimResult,
  claimTaskPaths,
  releaseTask,
  releaseTaskPaths,
  taskHeldError,
  taskTargets,
  taskWaitingError,
} from "./claim.ts";
import { columnsFor, editable, taskId, title } from "./fields.ts";
import { dependenciesOf, isInCycle, openStatus, requireNoCycle, setDependencies, updateDependents } from "./graph.ts";
import { changeTask, knownTask, type Status, status, type TaskRow, taskAt } from "./store.ts";
import { eventFor, isFinished, keepsHolder, statusAfter, transitionOf } from "./transitions.ts";
import { summaryView, taskSummary } from "./views.ts";
import { requireRoomForWaits, setWaits } from "./waits-for.ts";

export function checkTaskFence(call: CallContext, task: TaskRow, fence: number | undefined): void {
  // The task's latest fence is accepted even if its grant has ended, as it does when the task's paths are released or
  // it goes to review: nobody else has claimed the task since.
  if (fence === task.fence && (task.holder || task.status === "review")) return;
  checkFence(call, fence);
}

function checkAuthority(call: CallContext, task: TaskRow, wanted: Status | undefined, changes: Partial<TaskRow>): void {
  const isHolder = task.holder === call.session?.name;
  // Anyone may change the status of a blocked task, because its holder is waiting for someone to unblock it.
  const takesOver =
    (wanted !== undefined && task.status === "in_progress") || "output" in changes || "paths" in changes;
  if (task.holder && !isHolder && takesOver && call.token.role !== "admin") throw taskHeldError(task);

  const moves = wanted !== undefined && transitionOf(task.status, wanted);
  const rewrites = (wanted ?? task.status) !== task.status || (changes.output ?? task.output) !== task.output;
  if (isFinished(task.status) && rewrites && !moves) {
    throw advisedError("conflict", `Task ${task.id} is already ${task.status}.`, "reopen_task");
  }
}

/** Returns whether they differ from what they were. */
export function changeDependencies(db: Database, task: TaskRow, ids: string[]): boolean {
  const before = new Set(dependenciesOf(db, task.n).map(({ id }) => id));
  setDependencies(db, task.n, ids, task.id);
  const needs = (n: number): number[] => dependenciesOf(db, n).map((dependency) => dependency.n);
  if (isInCycle(db, task.n)) requireNoCycle([task.n], needs, (n) => taskAt(db, n).id);
  return before.size !== new Set(ids).size || ids.some((id) => !before.has(id));
}

/** The status that a request leads to. One that asks for none may still have changed the dependencies. */
function nextStatus(call: CallContext, task: TaskRow, wanted: Status | undefined): Status {
  const { db } = call;
  const trigger = wanted ?? (openStatus(db, task.n) === "ready" ? "dependencies_met" : "dependency_unmet");
  const next = statusAfter(task.status, trigger, () => openStatus(db, task.n));
  const skipsAhead = transitionOf(task.status, trigger)?.afterDependencies && next !== task.status && !task.holder;
  if (skipsAhead && openStatus(db, task.n) === "waiting") throw taskWaitingError(call, { ...task, status: "waiting" });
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
    ...fenceArguments,
    head: commitId.optional().describe("Only if in review at this change.head"),
    claim_next: z.boolean().optional(),
    title: title.optional(),
    ...editable.shape,
  },
  output: {
    task: taskSummary,
    unblocked: strings,
    next: claimResult.optional().describe("With claim_next: what claim_task would give"),
    fence: nonNegativeInt.optional().describe("When status: in_progress claimed the task"),
  },
  frees: ({ status, claim_next, paths, depends_on, waits_for }) =>
    status !== undefined && isFinished(status) && !claim_next && !paths && !depends_on && !waits_for,
  run({ id, status: wanted, output, note, fence, head, claim_next, depends_on, waits_for, ...fields }, call) {
    const { db } = call;
    if (claim_next) requireSession(call);
    const task = knownTask(db, id);
    const changes = columnsFor(call, fields);
    if (changes.paths === task.paths) delete changes.paths;
    if (output !== undefined) changes.output = encodeValue("output", output);
    checkTaskFence(call, task, fence);
    if (head) requireReviewedHead(db, task, head);
    checkAuthority(call, task, wanted, changes);

    const granted = wanted === "in_progress" && !task.holder ? withoutWaiting(claimById(call, task)).fence : undefined;
    if (depends_on && changeDependencies(db, task, depends_on)) changes.author_ids = withAuthor(call, task.author_ids);
    if (waits_for && setWaits(call, task.n, waits_for)) changes.author_ids = withAuthor(call, task.author_ids);
    if (waits_for?.length) requireRoomForWaits(db);
    const { status: before, holder } = task;
    const status = nextStatus(call, task, wanted);
    if (holder && !keepsHolder(status)) {
      releaseTask(call, task, note);
      changes.holder = null;
    }
    if (isFinished(before) && !isFinished(status)) changes.losses = 0;
    const approval = wanted === "done" ? approvalOf(call, task, changes.output ?? task.output) : undefined;
    if (approval) changes.approver_id = approval.approver_id;

    const differs = Object.entries({ ...changes, status }).some(
      ([column, value]) => task[column as keyof TaskRow] !== value,
    );
    if (differs || note || depends_on || waits_for) {
      changeTask(call, task, { ...changes, status }, eventFor(before, status), note);
    }
    if (task.holder && "paths" in changes) {
      releaseTaskPaths(call, task, undefined, taskTargets(task));
      const conflicts = new ConflictFinder(call, task.holder).all(taskTargets(task), "exclusive");
      if (conflicts.length) throw heldError(conflicts);
      claimTaskPaths(call, task);
    }
    if (holder && holder !== call.session?.name && (differs || note)) {
      const what = task.holder ? "updated your task" : `set to ${status}, and so took from you, the task`;
      addNotice(call, holder, `${quotedName(call.actor)} ${what} ${quotedName(id)}. ${ADVICE.see_task}`);
    }

    const unblocked = (before === "done") !== (status === "done") ? updateDependents(call, task) : [];
    return {
      task: summaryView(call, task),
      unblocked,
      next: claim_next ? withoutWaiting(claimNext(call, task)) : undefined,
      fence: granted,
      ...(approval && { notices: [approval.notice] }),
    };
  },
});
