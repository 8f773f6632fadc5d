import { z } from "zod";
import { CoordError } from "../../../protocol/errors.ts";
import type { ProjectEvent } from "../../../protocol/event-types.ts";
import { parseTargets, type Target } from "../../../protocol/paths/targets.ts";
import { brief, listed, plural, quotedName } from "../../../protocol/text.ts";
import type { CallContext } from "../../kernel/call-context.ts";
import type { Database } from "../../kernel/database.ts";
import { nonNegativeInt, waitArguments } from "../../kernel/fields.ts";
import { operation, requireSession } from "../../kernel/operation.ts";
import type { Session, Transaction } from "../../kernel/transaction.ts";
import { acquire, requireFree } from "../claims/acquire.ts";
import { ConflictFinder, describeConflict, freesPaths } from "../claims/conflicts.ts";
import { claimsOf, dropClaims } from "../claims/store.ts";
import { endGrants, grantSize, openGrant } from "../fences/grants.ts";
import { notesOn, outlinesOf, relatedContexts, relatedNotes } from "../knowledge/related.ts";
import { taskId } from "./fields.ts";
import { failedUpstreamOf } from "./graph.ts";
import { changeTask, countsOf, knownTask, parseList, type TaskRow, taskAt } from "./store.ts";
import { describeFailedUpstream, fullTask, summaryView, workView } from "./views.ts";

export const claimResult = z.object({
  task: fullTask.nullable(),
  fence: nonNegativeInt.optional(),
  notes: relatedNotes,
  contexts: relatedContexts,
  reason: z.string().optional().describe("Why there is no task"),
});
type ClaimResult = z.output<typeof claimResult>;

export const taskTargets = (task: TaskRow): Target[] => parseTargets(parseList(task.paths));

const missingRoles = (requires: string, { roles }: Session): string[] =>
  parseList(requires).filter((role) => !roles.includes(role));

/** Claims a held task's paths under its fence. */
export function claimTaskPaths(call: CallContext, task: TaskRow): void {
  const targets = taskTargets(task);
  if (targets.length === 0) return;
  const reason = `task ${task.id}: ${brief(task.title, 80)}`;
  acquire(
    call,
    targets,
    { session: task.holder as string, via: `task:${task.id}`, mode: "exclusive", reason },
    task.fence as number,
  );
}

export function releaseTaskPaths(tx: Transaction, task: TaskRow, note?: string, except: Target[] = []): void {
  const kept = new Set(except.map(({ key }) => key));
  const rows = task.holder ? claimsOf(tx.db, task.holder, `task:${task.id}`) : [];
  dropClaims(
    tx,
    rows.filter(({ key }) => !kept.has(key)),
    { cause: "finished", note },
  );
}

/** Ends the holder's grant and frees the task's paths. */
export function releaseTask(tx: Transaction, task: TaskRow, note?: string): void {
  releaseTaskPaths(tx, task, note);
  if (task.fence !== null) endGrants(tx.db, [task.fence]);
}

function assignment(db: Database, task: TaskRow): ClaimResult {
  const related = { notes: notesOn(db, taskTargets(task)), contexts: outlinesOf(db, parseList(task.contexts)) };
  return { task: workView(db, task), fence: task.fence as number, ...related };
}

function grantTask(call: CallContext, task: TaskRow): ClaimResult {
  const { db } = call;
  releaseTask(call, task);
  const fence = changeTask(call, task, { status: "in_progress", holder: requireSession(call).name }, "claimed");
  openGrant(db, fence, 0);
  claimTaskPaths(call, task);
  return assignment(db, task);
}

/** The ready tasks that a session has the roles for, most urgent and then oldest first, read as they are asked for. */
export function* readyTasksFor(db: Database, session: Session): Generator<TaskRow> {
  type Head = Pick<TaskRow, "requires" | "priority" | "n">;
  const from = "SELECT requires, priority, n FROM tasks INDEXED BY tasks_ready WHERE status = 'ready'";
  const first = (condition: string, ...params: (string | number)[]): Head | undefined =>
    db.get<Head>(`${from} AND ${condition} ORDER BY requires, priority, n LIMIT 1`, ...params);

  // The index groups tasks by the roles they need, so a whole group is passed over in one step.
  const heads: Head[] = [];
  for (let head = first("true"); head; head = first("requires > ?", head.requires)) {
    if (missingRoles(head.requires, session).length === 0) heads.push(head);
  }
  while (heads.length) {
    const { requires, priority, n } = heads.sort((a, b) => b.priority - a.priority || b.n - a.n).pop() as Head;
    yield taskAt(db, n);
    const next =
      first("requires = ? AND priority = ? AND n > ?", requires, priority, n) ??
      first("requires = ? AND priority > ?", requires, priority);
    if (next) heads.push(next);
  }
}

export function claimNext(call: CallContext, excluded?: TaskRow): ClaimResult {
  const { db } = call;
  const finder = new ConflictFinder(call);
  let busy: string | undefined;
  for (const task of readyTasksFor(db, requireSession(call))) {
    if (task.n === excluded?.n) continue;
    const [conflict] = finder.all(taskTargets(task), "exclusive", 1);
    if (!conflict) return grantTask(call, task);
    busy ??= `Every ready task for you needs busy paths; for ${quotedName(task.id)}, ${describeConflict(conflict)}.`;
  }
  const counts = countsOf(db);
  const open = (["waiting", "in_progress", "blocked", "review", "failed"] as const)
    .filter((status) => counts[status])
    .map((status) => `${counts[status]} ${status}`);
  const forOthers = counts.ready - (excluded?.status === "ready" ? 1 : 0);
  if (busy) return { task: null, reason: busy };
  if (forOthers)
    return { task: null, reason: `${plural(forOthers, "task")} ready, but for roles that you did not sign on with.` };
  return { task: null, reason: open.length ? `No task is ready: ${open.join(", ")}.` : "No tasks are left." };
}

export function taskHeldError({ id, holder }: TaskRow): CoordError {
  return new CoordError(
    "held",
    `Task ${id} is held by ${holder}. Take another with claim_task(), or send_message to ${holder}.`,
    {
      session_id: holder,
    },
  );
}

export function taskWaitingError(db: Database, task: TaskRow): CoordError {
  const { waiting_on = [] } = summaryView(db, task);
  const advice =
    describeFailedUpstream(failedUpstreamOf(db, task.n)) ?? "Pass wait_seconds to claim_task, or take another.";
  return new CoordError(
    "blocked",
    `Task ${task.id} cannot start before ${listed(waiting_on.map(quotedName))}. ${advice}`,
    {
      waiting_on,
    },
  );
}

export function claimById(call: CallContext, task: TaskRow): ClaimResult {
  const { db } = call;
  const session = requireSession(call);
  const changes = ({ type, data }: ProjectEvent): boolean => type.startsWith("task.") && data.id === task.id;
  if (task.holder === session.name && grantSize(db, task.fence as number) !== undefined) {
    if (task.status !== "in_progress") changeTask(call, task, { status: "in_progress" }, "updated");
    return assignment(db, task);
  }
  if ((task.holder ?? session.name) !== session.name || task.status === "waiting") {
    call.waitFor(changes);
    throw task.holder ? taskHeldError(task) : taskWaitingError(db, task);
  }
  if (!task.holder && task.status !== "ready") {
    const code = task.status === "blocked" ? "blocked" : "conflict";
    throw new CoordError(
      code,
      `Task ${task.id} is ${task.status}, not ready. To take it up again, update_task it to status: ready.`,
    );
  }
  const missing = missingRoles(task.requires, session);
  if (missing.length) {
    throw new CoordError(
      "forbidden",
      `Task ${task.id} requires the role ${listed(missing)}. Sign on with it, or take another task.`,
    );
  }
  requireFree(call, taskTargets(task), "exclusive", changes);
  return grantTask(call, task);
}

export const claimTask = operation({
  name: "claim_task",
  toolset: "tasks",
  description:
    "Take the most urgent ready task that fits your roles and whose paths are free, or one by id. Claims its paths and gives its dependencies' outputs.",
  effect: "change",
  step: true,
  input: { id: taskId.optional(), ...waitArguments },
  output: claimResult.shape,
  run({ id }, call) {
    requireSession(call);
    if (id !== undefined) return claimById(call, knownTask(call.db, id));
    const result = claimNext(call);
    // A queue entry with no paths blocks nobody. It makes this call run again when another leaves the queue, which may
    // free a ready task's paths.
    const entry = { session: requireSession(call).name, paths: [], mode: "shared" as const };
    if (!result.task) call.waitFor((event) => event.data.status === "ready" || freesPaths(event), entry);
    return result;
  },
});
