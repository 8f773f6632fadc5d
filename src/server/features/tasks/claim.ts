import { z } from "zod";
import { CoordError } from "../../../protocol/errors.ts";
import type { ProjectEvent } from "../../../protocol/event-types.ts";
import { parseTargets, type Target } from "../../../protocol/paths/targets.ts";
import { brief, listed, plural } from "../../../protocol/text.ts";
import type { Context } from "../../kernel/call-context.ts";
import type { Database } from "../../kernel/database.ts";
import { waiting, whole } from "../../kernel/fields.ts";
import { operation, requireSession } from "../../kernel/operation.ts";
import type { Session, Transaction } from "../../kernel/transaction.ts";
import { acquire, requireFree } from "../claims/acquire.ts";
import { describeConflict, freesPaths, Obstacles } from "../claims/conflicts.ts";
import { claimsOf, dropClaims } from "../claims/store.ts";
import { endGrants, grantSize, openGrant } from "../fences/grants.ts";
import { notesOn, outlinesOf, relatedContexts, relatedNotes } from "../knowledge/related.ts";
import { taskId } from "./fields.ts";
import { deadEndsOf } from "./graph.ts";
import { changeTask, countsOf, knownTask, listIn, type TaskRow, taskAt } from "./store.ts";
import { describeDeadEnds, shortView, wholeTask, workView } from "./views.ts";

export const claimed = z.object({
  task: wholeTask.nullable(),
  fence: whole.optional(),
  notes: relatedNotes,
  contexts: relatedContexts,
  reason: z.string().optional().describe("Why there is no task"),
});
type Claimed = z.output<typeof claimed>;

export const targetsOf = (task: TaskRow): Target[] => parseTargets(listIn(task.paths));

const missingRoles = (requires: string, { roles }: Session): string[] =>
  listIn(requires).filter((role) => !roles.includes(role));

/** Claims a held task's paths under its fence. */
export function holdPaths(context: Context, task: TaskRow): void {
  const targets = targetsOf(task);
  if (targets.length === 0) return;
  const reason = `task ${task.id}: ${brief(task.title, 80)}`;
  acquire(
    context,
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
export function letGo(tx: Transaction, task: TaskRow, note?: string): void {
  releaseTaskPaths(tx, task, note);
  if (task.fence !== null) endGrants(tx.db, [task.fence]);
}

function assignment(db: Database, task: TaskRow): Claimed {
  const related = { notes: notesOn(db, targetsOf(task)), contexts: outlinesOf(db, listIn(task.contexts)) };
  return { task: workView(db, task), fence: task.fence as number, ...related };
}

function grant(context: Context, task: TaskRow): Claimed {
  const { db } = context;
  letGo(context, task);
  const fence = changeTask(context, task, { status: "in_progress", holder: requireSession(context).name }, "claimed");
  openGrant(db, fence, 0);
  holdPaths(context, task);
  return assignment(db, task);
}

/** The ready tasks that a session has the roles for, most urgent and then oldest first, read as they are asked for. */
export function* readyFor(db: Database, session: Session): Generator<TaskRow> {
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

export function claimNext(context: Context, passOver?: TaskRow): Claimed {
  const { db } = context;
  const obstacles = new Obstacles(context);
  let busy: string | undefined;
  for (const task of readyFor(db, requireSession(context))) {
    if (task.n === passOver?.n) continue;
    const [conflict] = obstacles.all(targetsOf(task), "exclusive", 1);
    if (!conflict) return grant(context, task);
    busy ??= `Every ready task for you needs busy paths; for ${task.id}, ${describeConflict(conflict)}.`;
  }
  const counts = countsOf(db);
  const open = (["waiting", "in_progress", "blocked", "review", "failed"] as const)
    .filter((status) => counts[status])
    .map((status) => `${counts[status]} ${status}`);
  const forOthers = counts.ready - (passOver?.status === "ready" ? 1 : 0);
  if (busy) return { task: null, reason: busy };
  if (forOthers)
    return { task: null, reason: `${plural(forOthers, "task")} ready, but for roles that you did not sign on with.` };
  return { task: null, reason: open.length ? `No task is ready: ${open.join(", ")}.` : "No tasks are left." };
}

export function heldBy({ id, holder }: TaskRow): CoordError {
  return new CoordError(
    "held",
    `Task ${id} is held by ${holder}. Take another with claim_task(), or send_message to ${holder}.`,
    {
      session_id: holder,
    },
  );
}

export function stillWaiting(db: Database, task: TaskRow): CoordError {
  const { waiting_on = [] } = shortView(db, task);
  const advice = describeDeadEnds(deadEndsOf(db, task.n)) ?? "Pass wait_seconds to claim_task, or take another.";
  return new CoordError("blocked", `Task ${task.id} cannot start before ${listed(waiting_on)}. ${advice}`, {
    waiting_on,
  });
}

export function claimById(context: Context, task: TaskRow): Claimed {
  const { db } = context;
  const session = requireSession(context);
  const changes = ({ type, data }: ProjectEvent): boolean => type.startsWith("task.") && data.id === task.id;
  if (task.holder === session.name && grantSize(db, task.fence as number) !== undefined) {
    if (task.status !== "in_progress") changeTask(context, task, { status: "in_progress" }, "updated");
    return assignment(db, task);
  }
  if ((task.holder ?? session.name) !== session.name || task.status === "waiting") {
    context.waitFor(changes);
    throw task.holder ? heldBy(task) : stillWaiting(db, task);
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
  requireFree(context, targetsOf(task), "exclusive", changes);
  return grant(context, task);
}

export const claimTask = operation({
  name: "claim_task",
  toolset: "tasks",
  description:
    "Take the most urgent ready task that fits your roles and whose paths are free, or one by id. Claims its paths and gives its dependencies' outputs.",
  effect: "change",
  step: true,
  input: { id: taskId.optional(), ...waiting },
  output: claimed.shape,
  run({ id }, context) {
    requireSession(context);
    if (id !== undefined) return claimById(context, knownTask(context.db, id));
    const result = claimNext(context);
    // The empty queue entry holds nobody up, but has this call tried again when someone leaves the queue for paths.
    const entry = { session: requireSession(context).name, paths: [], mode: "shared" as const };
    if (!result.task) context.waitFor((event) => event.data.status === "ready" || freesPaths(event), entry);
    return result;
  },
});
