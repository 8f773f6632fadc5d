import { z } from "zod";
import { checkBytes, KiB, LIMITS } from "../../../protocol/limits.ts";
import { foldCase } from "../../../protocol/text.ts";
import { pathList, simpleName, singleLine, text } from "../../kernel/fields.ts";
import { parseTargets, pathsOf } from "../../kernel/path-index.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { contextName } from "../knowledge/context-store.ts";
import { priority, type TaskRow } from "./store.ts";

export const taskId = singleLine(128);
export const title = singleLine(500);

/** What add_tasks sets and update_task can change, beside the title. */
export const editable = z.object({
  description: text(LIMITS.messageBytes).optional(),
  depends_on: z.array(taskId).max(LIMITS.tasks).optional(),
  waits_for: z
    .array(z.object({ project: singleLine(300), id: taskId }))
    .max(20)
    .optional(),
  priority: priority.optional(),
  requires: z.array(simpleName).max(20).optional().describe("Roles"),
  paths: pathList.optional(),
  contexts: z.array(contextName).max(20).optional(),
});

/** The given fields as they are stored. */
export function columnsFor(
  tx: Transaction,
  given: z.output<typeof editable> & { title?: string | undefined },
): Partial<TaskRow> {
  const paths = given.paths && JSON.stringify(pathsOf(parseTargets(tx, given.paths)));
  if (paths) checkBytes("A task's list of paths", paths, 512 * KiB);
  const columns: Partial<TaskRow> = {
    title: given.title,
    description: given.description,
    priority: given.priority && priority.options.indexOf(given.priority),
    requires: given.requires && JSON.stringify([...new Set(given.requires.map(foldCase))].sort()),
    paths,
    contexts: given.contexts && JSON.stringify([...new Set(given.contexts)]),
  };
  return Object.fromEntries(Object.entries(columns).filter(([, value]) => value !== undefined));
}
