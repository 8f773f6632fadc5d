import type { ProjectClient } from "../client/connect.ts";
import type { Allowed } from "../landing/allowed.ts";
import { Overlap } from "../protocol/paths/overlap.ts";
import { TargetIndex } from "../protocol/paths/target-index.ts";
import { parseTarget } from "../protocol/paths/targets.ts";
import { foldCase, listed } from "../protocol/text.ts";
import type { TaskNode } from "./board.ts";

const PRIORITIES = ["urgent", "high", "normal", "low"];

/** How many tasks that collide with unmerged work are looked past, in search of one that does not. */
const LOOK_AHEAD = 10;

export interface Policy {
  allowed: Allowed;
  roles: readonly string[];
  /** A task with no recorded author that the person at the keyboard has named. */
  adopted?: string | undefined;
}

/** Why this runner may not take a task; undefined if it may. */
export function objectionTo(
  { id, authors, requires = [] }: Pick<TaskNode, "id" | "authors" | "requires">,
  policy: Policy,
): string | undefined {
  const missing = requires.filter((role) => !policy.roles.some((own) => foldCase(own) === role));
  if (missing.length) return `it needs the role ${listed(missing)} (--roles)`;
  if (!authors)
    return id === policy.adopted
      ? undefined
      : "its author was not recorded. Read it, then adopt it with coord run --task";
  const strangers = policy.allowed.strangersIn(authors).map((name) => JSON.stringify(name));
  return strangers.length
    ? `it was written or changed by ${listed(strangers)}, who is not allowed here (--allow)`
    : undefined;
}

/** The most urgent and oldest task whose paths are free. Among equally urgent ones, it prefers one clear of unmerged work. */
export async function chooseTask(
  session: ProjectClient,
  ready: TaskNode[],
  inReview: TaskNode[],
  signal: AbortSignal,
): Promise<TaskNode | undefined> {
  const rank = ({ priority }: TaskNode): number => PRIORITIES.indexOf(priority);
  // A branch in review has no worktree any more, and so no report of its unmerged work.
  const awaited = new TargetIndex(
    inReview.flatMap(({ paths = [] }) => paths),
    parseTarget,
  );
  const overlap = new Overlap();
  const meetsReview = (path: string): boolean => !awaited.overlapping(parseTarget(path), overlap).next().done;
  const busy = new Set<string>();
  const colliding: TaskNode[] = [];
  for (const task of ready.toSorted((a, b) => rank(a) - rank(b))) {
    const [fallback] = colliding;
    if (fallback && (rank(task) > rank(fallback) || colliding.length === LOOK_AHEAD)) break;
    const { paths = [] } = task;
    if (paths.length === 0) return task;
    if (paths.some((path) => busy.has(path))) continue;
    const { conflicts, unmerged } = await session.call("check_paths", { paths }, { signal });
    for (const { path } of conflicts) busy.add(path);
    if (conflicts.length) continue;
    if (!unmerged?.length && !paths.some(meetsReview)) return task;
    colliding.push(task);
  }
  return colliding[0];
}

/**
 * Whether a task that this runner may take is ready, or can become so without a person: through work that is in progress,
 * or by being handed back from another runner, which may have died.
 */
export function isWorkAhead(
  tasks: ReadonlyMap<string, TaskNode>,
  policy: Policy,
  passedOver?: ReadonlySet<string>,
): boolean {
  const mayTake = (task: TaskNode): boolean => objectionTo(task, policy) === undefined && !passedOver?.has(task.id);
  const all = [...tasks.values()];
  if (
    all.some(
      (task) =>
        mayTake(task) &&
        (task.status === "ready" || (task.status === "in_progress" && /^runner_\d+$/.test(task.holder ?? ""))),
    )
  )
    return true;
  // No ready task is ours, so one of ours can start only if all that it still needs is in progress, or in another project.
  const canStart = ({ depends_on, waiting_on = [] }: TaskNode): boolean =>
    depends_on.every((id) =>
      ["done", "in_progress"].includes(tasks.get(id)?.status ?? (waiting_on.includes(id) ? "" : "done")),
    );
  return all.some((task) => task.status === "waiting" && mayTake(task) && !task.elsewhere?.stuck && canStart(task));
}
