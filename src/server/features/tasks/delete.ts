import { z } from "zod";
import { CoordError } from "../../../protocol/errors.ts";
import { brief, listed, quotedName } from "../../../protocol/text.ts";
import type { Database } from "../../kernel/database.ts";
import { operation } from "../../kernel/operation.ts";
import { removeDocument } from "../../kernel/search-index.ts";
import { addNotice } from "../sessions/store.ts";
import { releaseTask } from "./claim.ts";
import { taskId } from "./fields.ts";
import { retireNumbers } from "./numbers.ts";
import { removeTitle } from "./similar/index.ts";
import { knownTask, type TaskRow, taskDocumentNumber, updateCounts } from "./store.ts";
import { UNFINISHED } from "./transitions.ts";
import { setWaits } from "./waits-for.ts";
import { tellWatchers } from "./watched.ts";

const NAMED_DEPENDENTS = 20;

function requireDeletable(db: Database, { n, id, status, holder }: TaskRow): void {
  if (status === "in_progress") {
    const advice = "Its holder or an admin can cancel it or hand it back; then delete it.";
    throw new CoordError("conflict", `Task ${id} is in progress with ${holder}. ${advice}`, { session_id: holder });
  }
  const dependents = db.column<string>(
    `SELECT id FROM dependencies CROSS JOIN tasks ON n = task
     WHERE needs = ? AND status IN (SELECT value FROM json_each(?)) LIMIT ?`,
    n,
    JSON.stringify(UNFINISHED),
    NAMED_DEPENDENTS + 1,
  );
  if (dependents.length === 0) return;
  const names = listed(dependents.slice(0, NAMED_DEPENDENTS), NAMED_DEPENDENTS);
  const others = dependents.length > NAMED_DEPENDENTS ? " and others" : "";
  const advice = "Finish, cancel or delete them first, or take it out of their depends_on.";
  throw new CoordError("conflict", `Open tasks depend on ${id}: ${names}${others}. ${advice}`);
}

export const deleteTask = operation({
  name: "delete_task",
  toolset: null,
  description: "Remove a task and its history. It must not be in progress, and no open task may depend on it.",
  effect: "change",
  idempotent: true,
  input: { id: taskId },
  output: { deleted: z.boolean() },
  frees: () => true,
  run({ id }, call) {
    const { db } = call;
    const task = knownTask(db, id);
    requireDeletable(db, task);
    releaseTask(call, task);
    if (task.holder && task.holder !== call.session?.name)
      addNotice(
        call,
        task.holder,
        `${quotedName(call.actor)} deleted your task ${quotedName(id)}. Its paths are no longer yours.`,
      );

    retireNumbers(db, task);
    db.run("DELETE FROM tasks WHERE n = ?", task.n);
    db.run("DELETE FROM task_history WHERE task = ?", task.n);
    db.run("DELETE FROM task_changes WHERE task = ?", task.n);
    db.run("DELETE FROM dependencies WHERE task = ?", task.n);
    db.run("DELETE FROM dependencies WHERE needs = ?", task.n);
    setWaits(call, task.n, []);
    tellWatchers(call, id);
    removeDocument(db, taskDocumentNumber(task));
    removeTitle(db, task);
    updateCounts(db, [task.status], []);
    call.emit("task.deleted", { id, title: brief(task.title, 100) });
    return { deleted: true };
  },
});
