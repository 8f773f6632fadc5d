import { brief, isRecord } from "./text.ts";

/** The file-based coordinator marks a todo with `status: "completed"`. */
export const isDone = (todo: unknown): boolean =>
  isRecord(todo) && (todo.complete === true || todo.status === "completed" || todo.status === "complete");

export function todoTitle(todo: unknown): string {
  const named = isRecord(todo) ? (todo.task ?? todo.title ?? todo.content ?? todo.text ?? todo) : todo;
  return brief(typeof named === "string" ? named : JSON.stringify(named), 200);
}

export const inBatch = (todo: unknown, batch: number): todo is Record<string, unknown> =>
  isRecord(todo) && (todo.batch === batch || todo.batch === String(batch));
