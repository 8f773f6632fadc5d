import { type Status, status, type TaskEvent, UNFINISHED } from "./store.ts";

/** What moves a task: a status that was asked for, a change in its dependencies, or the end of its holder's session. */
export type Trigger =
  | Status
  | "dependencies_met"
  | "dependency_unmet"
  | "holder_lost"
  | "holder_lost_after_finishing"
  | "too_many_holders_lost";

export interface Transition {
  on: Trigger;
  from: readonly Status[];
  /** "open" is `ready` if every dependency is done, and otherwise `waiting`. */
  to: Status | "open";
  /** Whether a task that nobody holds moves only once its dependencies are done. */
  afterDependencies?: boolean;
}

export { UNFINISHED };

// These two have names because a task's dependents are all moved in one statement.
export const DEPENDENCIES_MET = { on: "dependencies_met", from: ["waiting"], to: "ready" } as const;
export const DEPENDENCY_UNMET = { on: "dependency_unmet", from: ["ready"], to: "waiting" } as const;

/** Every change of status. Asking for another is refused, and any other trigger leaves a task as it is. */
export const TRANSITIONS: readonly Transition[] = [
  { on: "ready", from: status.options, to: "open" },
  { on: "waiting", from: status.options, to: "open" },
  // A ready task is claimed on the way. A blocked one goes on only if it still has its holder.
  { on: "in_progress", from: ["ready", "blocked"], to: "in_progress" },
  { on: "blocked", from: UNFINISHED, to: "blocked" },
  { on: "review", from: UNFINISHED, to: "review", afterDependencies: true },
  { on: "done", from: UNFINISHED, to: "done", afterDependencies: true },
  { on: "failed", from: UNFINISHED, to: "failed" },
  { on: "cancelled", from: [...UNFINISHED, "failed", "cancelled"], to: "cancelled" },
  DEPENDENCIES_MET,
  DEPENDENCY_UNMET,
  { on: "holder_lost", from: ["in_progress"], to: "open" },
  { on: "holder_lost_after_finishing", from: ["in_progress", "blocked"], to: "review" },
  { on: "too_many_holders_lost", from: ["in_progress"], to: "failed" },
];

export const isFinished = (status: Status): boolean => !UNFINISHED.includes(status);

/** In any other status a task has no holder, and so no claims. */
export const keepsHolder = (status: Status): boolean => status === "in_progress" || status === "blocked";

export const transitionOf = (from: Status, on: Trigger): Transition | undefined =>
  TRANSITIONS.find((transition) => transition.on === on && transition.from.includes(from));

/** `openStatus` is a function because it reads the task's dependencies, which few transitions need. */
export function statusAfter(from: Status, on: Trigger, openStatus: () => "ready" | "waiting"): Status {
  const to = transitionOf(from, on)?.to ?? from;
  return to === "open" ? openStatus() : to;
}

/** A move is announced by its new status. `task.claimed` is for a new holder alone, so going on is an update. */
export const eventFor = (from: Status, to: Status): TaskEvent => (to === from || to === "in_progress" ? "updated" : to);
