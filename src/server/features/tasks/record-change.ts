import { z } from "zod";
import { encodeValue } from "../../../protocol/limits.ts";
import { isRecord } from "../../../protocol/text.ts";
import { commitId, fenceArguments } from "../../kernel/fields.ts";
import { operation } from "../../kernel/operation.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { recordAuthor } from "../tokens/authors.ts";
import { findChange, hasLanded, taskChange } from "./change.ts";
import { taskHeldError } from "./claim.ts";
import { taskId } from "./fields.ts";
import { changeTask, emitTaskEvent, knownTask, setColumns, type TaskRow } from "./store.ts";
import { isFinished } from "./transitions.ts";
import { checkTaskFence } from "./update.ts";

/** Sets or removes `commit` in a task's output. An output that is not an object is kept, as `result`. */
function withCommit(tx: Transaction, task: TaskRow, commit: string | undefined): Partial<TaskRow> {
  const before: unknown = JSON.parse(task.output ?? "null");
  const fields = isRecord(before) ? before : { result: before ?? undefined };
  return {
    output: encodeValue("output", { ...fields, commit }),
    // Runners trust an output by its author, and whoever adds a commit does not vouch for the words around it.
    output_author_id: before === null ? recordAuthor(tx) : task.output_author_id,
  };
}

export const recordChange = operation({
  name: "record_change",
  toolset: null,
  description:
    "Record the commits that hold a task's work, or that it has landed. If the task is held, only its holder may.",
  effect: "change",
  idempotent: true,
  repeatable: true,
  input: {
    id: taskId,
    ...fenceArguments,
    change: taskChange.optional().describe("Replaces the stored one. Another head drops the approval"),
    finished: z
      .boolean()
      .optional()
      .describe("The holder's work only has to land: if its session ends, the task goes to review"),
    commit: commitId.optional().describe("The work has landed as this commit. It is added to the task's output"),
  },
  output: {},
  run({ id, fence, change, finished, commit }, call) {
    const { db } = call;
    const task = knownTask(db, id);
    if (task.status !== "done" || fence !== task.fence) checkTaskFence(call, task, fence);
    if (task.holder && task.holder !== call.session?.name) throw taskHeldError(task);

    const columns: Partial<TaskRow> = {};
    let isReplaced = false;
    if (change) {
      const before = findChange(db, task.n);
      const row = { task: task.n, author_id: recordAuthor(call), change: encodeValue("change", change) };
      isReplaced = row.change !== JSON.stringify(before?.change) || row.author_id !== before?.author_id;
      if (isReplaced) db.put("task_changes", row);
      if (change.head !== before?.change.head) {
        columns.approver_id = null;
        // A task that is done again still names the commit of its earlier work, and the new work has not landed.
        if (!isFinished(task.status) && hasLanded(task.output))
          Object.assign(columns, withCommit(call, task, undefined));
      }
    }
    if (commit) Object.assign(columns, withCommit(call, task, commit));
    if (finished !== undefined && task.holder) columns.work_finished = finished ? 1 : null;

    if ((columns.output ?? task.output) !== task.output) {
      changeTask(call, task, columns, "updated");
    } else {
      setColumns(db, task, columns);
      if (isReplaced) emitTaskEvent(call, task, "updated");
    }
    return {};
  },
});
