import { z } from "zod";
import { CoordError } from "../../../protocol/errors.ts";
import type { ProjectEvent } from "../../../protocol/event-types.ts";
import type { Target } from "../../../protocol/paths/targets.ts";
import { brief, listed, plural, quotedName } from "../../../protocol/text.ts";
import { advisedError } from "../../kernel/advice.ts";
import type { CallContext } from "../../kernel/call-context.ts";
import type { Database } from "../../kernel/database.ts";
import { nonNegativeInt, waitArguments } from "../../kernel/fields.ts";
import { operation, requireSession } from "../../kernel/operation.ts";
import { storedTarget } from "../../kernel/path-index.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { type Change, TOPIC, Wait } from "../../kernel/wait.ts";
import { acquire } from "../claims/acquire.ts";
import { ConflictFinder, describeConflict } from "../claims/conflicts.ts";
import { claimsOf, dropClaims } from "../claims/store.ts";
import { obstacleTrigger, requireNoDeadlock, waitForPaths } from "../claims/waiting.ts";
import { endGrants, grantSize, openGrant } from "../fences/grants.ts";
import { notesOn, outlinesOf, relatedContexts, relatedNotes } from "../knowledge/related.ts";
import { othersWorkOn, unmergedMentions } from "../unmerged/mentions.ts";
import { taskId } from "./fields.ts";
import { missingRoles, readyTasksFor } from "./ready.ts";
import { changeTask, countsOf, knownTask, parseList, type TaskRow, taskAt } from "./store.ts";
import { fullTask, summaryView, whyStuck, workView } from "./views.ts";

export const claimResult = z.object({
  task: fullTask.nullable(),
  fence: nonNegativeInt.optional(),
  notes: relatedNotes,
  contexts: relatedContexts,
  ...unmergedMentions,
  reason: z.string().optional().describe("Why there is no task"),
});
type ClaimResult = z.output<typeof claimResult>;

export const taskTargets = (task: Pick<TaskRow, "paths">): Target[] =>
  parseList(task.paths).map((path) => storedTarget(path));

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

function assignment(call: CallContext, task: TaskRow): ClaimResult {
  const { db } = call;
  const targets = taskTargets(task);
  const related = { notes: notesOn(call, targets), contexts: outlinesOf(db, parseList(task.contexts)) };
  return { task: workView(call, task), fence: task.fence as number, ...related, ...othersWorkOn(call, targets) };
}

function grantTask(call: CallContext, task: TaskRow): ClaimResult {
  const { db } = call;
  releaseTask(call, task);
  const fence = changeTask(call, task, { status: "in_progress", holder: requireSession(call).name }, "claimed");
  openGrant(db, fence, 0);
  claimTaskPaths(call, task);
  return assignment(call, task);
}

/** Takes the first ready task whose paths are free. A path found busy is not looked up again for later tasks. */
export function claimNext(call: CallContext, excluded?: TaskRow): ClaimResult | Wait<ClaimResult> {
  const { db } = call;
  const session = requireSession(call);
  const finder = new ConflictFinder(call);
  const rank = call.queue.rankOf(session.name, []);
  const busyPaths = new Set<string>();
  const needsBusyPath = (task: Pick<TaskRow, "paths">): boolean =>
    parseList(task.paths).some((path) => busyPaths.has(path));
  let busy: string | undefined;
  for (const task of readyTasksFor(db, session)) {
    if (task.n === excluded?.n || needsBusyPath(task)) continue;
    const [conflict] = finder.all(taskTargets(task), "exclusive", 1, rank);
    if (!conflict) return grantTask(call, taskAt(db, task.n));
    busyPaths.add(conflict.path);
    busy ??= `Every ready task for you needs busy paths; for ${quotedName(task.id)}, ${describeConflict(conflict)}.`;
  }

  const obstacles = obstacleTrigger(call, finder, "exclusive");
  function matches(change: Change): boolean {
    if (!("data" in change) || change.data.status !== "ready") return obstacles.matches(change);
    const task = readyTaskIn(db, change);
    return task !== undefined && missingRoles(task.requires, session).length === 0 && !needsBusyPath(task);
  }
  const topics = [TOPIC.readyTask, ...(busy ? obstacles.topics : [])];
  const queue = { session: session.name, targets: [], mode: "shared" as const };
  return new Wait({ topics, matches, queue }, { task: null, reason: busy ?? whyNoTask(db, excluded) });
}

type Needs = Pick<TaskRow, "requires" | "paths">;
const needsByEvent = new WeakMap<ProjectEvent, Needs | undefined>();

/** What the task of an event needs. It is read once, however many workers are waiting. */
function readyTaskIn(db: Database, event: ProjectEvent): Needs | undefined {
  if (!needsByEvent.has(event))
    needsByEvent.set(event, db.get<Needs>("SELECT requires, paths FROM tasks WHERE id = ?", String(event.data.id)));
  return needsByEvent.get(event);
}

function whyNoTask(db: Database, excluded: TaskRow | undefined): string {
  const counts = countsOf(db);
  const open = (["waiting", "in_progress", "blocked", "review", "failed"] as const)
    .filter((status) => counts[status])
    .map((status) => `${counts[status]} ${status}`);
  const forOthers = counts.ready - (excluded?.status === "ready" ? 1 : 0);
  if (forOthers) return `${plural(forOthers, "task")} ready, but for roles that you did not sign on with.`;
  return open.length ? `No task is ready: ${open.join(", ")}.` : "No tasks are left.";
}

export function taskHeldError({ id, holder }: TaskRow): CoordError {
  const session_id = holder as string;
  const text = `Take another with claim_task(), or send_message to ${holder}.`;
  return advisedError(
    "held",
    `Task ${id} is held by ${holder}.`,
    { kind: "ask_holder", text, session_id },
    { session_id },
  );
}

export function taskWaitingError(tx: Transaction, task: TaskRow): CoordError {
  const { waiting_on = [] } = summaryView(tx, task);
  const cause = `Task ${task.id} cannot start before ${listed(waiting_on.map(quotedName))}.`;
  const stuck = whyStuck(tx, task);
  return stuck
    ? new CoordError("blocked", `${cause} ${stuck}`, { waiting_on })
    : advisedError("blocked", cause, "wait_for_task", { waiting_on });
}

/** Waits for a task that another session holds, or whose dependencies are not done. */
function waitForTask(call: CallContext, task: TaskRow): Wait<never> {
  const { db } = call;
  const session = requireSession(call).name;
  const refusal = task.holder ? taskHeldError(task) : taskWaitingError(call, task);
  const query = `SELECT holder FROM tasks WHERE holder IS NOT NULL
    AND (n = ?1 OR (?2 AND n IN (SELECT needs FROM dependencies WHERE task = ?1)))`;
  const waitsFor = (): string[] => db.column<string>(query, task.n, task.holder ? 0 : 1);
  requireNoDeadlock(call, new ConflictFinder(call), (among) => waitsFor().find((name) => among.has(name)), refusal);
  return new Wait<never>(
    { topics: [TOPIC.task(task.id)], queue: { session, targets: [], mode: "shared", waitsFor } },
    refusal,
  );
}

export function claimById(call: CallContext, task: TaskRow): ClaimResult | Wait<never> {
  const { db } = call;
  const session = requireSession(call);
  if (task.holder === session.name && grantSize(db, task.fence as number) !== undefined) {
    if (task.status !== "in_progress") changeTask(call, task, { status: "in_progress" }, "updated");
    return assignment(call, task);
  }
  if ((task.holder ?? session.name) !== session.name || task.status === "waiting") return waitForTask(call, task);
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
  const wait = waitForPaths(call, new ConflictFinder(call), taskTargets(task), "exclusive");
  if (!wait) return grantTask(call, task);
  const { topics, matches, queue } = wait.trigger;
  const changesTask = (change: Change): boolean => "data" in change && change.data.id === task.id;
  return new Wait<never>(
    {
      topics: [...topics, TOPIC.task(task.id)],
      matches: (change) => changesTask(change) || matches?.(change) === true,
      queue,
    },
    wait.answer,
  );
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
    return id === undefined ? claimNext(call) : claimById(call, knownTask(call.db, id));
  },
  describeEffect: ({ task }) => `You hold the task ${JSON.stringify(task?.id)}; list_tasks with that id describes it.`,
});
