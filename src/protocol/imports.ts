// What the server and `coord task import` must agree on, so that a dry run shows what a real one does.

/** Where an imported task came from. Each field is a short hash, which only the importer can make sense of. */
export interface Origin {
  /** Given to a plan at its first import, and kept by its tasks from then on. */
  plan: string;
  /** Of the plan's format and own title. */
  heading: string;
  title: string;
  description: string;
  /** Of all that the plan said about this task. */
  version: string;
  /** Of where an item with no id of its own stood in the plan. */
  place?: string | undefined;
}

export interface ImportedState {
  status: string;
  holder?: string | null | undefined;
  origin?: Origin | undefined;
  /** Whether nobody has claimed, changed or annotated it since it was imported. */
  untouched: boolean;
}

export const UNCHANGED = "unchanged";

/** Why importing again leaves a task as it is. Undefined if the task is to be updated. */
export function whyLeftAlone(task: ImportedState, version: string): string | undefined {
  if (task.untouched && task.origin?.version === version) return UNCHANGED;
  if (task.holder) return `claimed by ${task.holder}`;
  if (task.status !== "ready" && task.status !== "waiting")
    return `already ${task.status.replace("review", "in review")}`;
  return task.untouched ? undefined : "changed here since it was imported";
}
