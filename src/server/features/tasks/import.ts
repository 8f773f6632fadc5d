import { z } from "zod";
import { whyLeftAlone } from "../../../protocol/imports.ts";
import { LIMITS } from "../../../protocol/limits.ts";
import { nonNegativeInt, strings } from "../../kernel/fields.ts";
import { operation } from "../../kernel/operation.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { createTasks } from "./add.ts";
import { withAuthor } from "./authors.ts";
import { columnsFor, editable, taskId, title } from "./fields.ts";
import { dependenciesOf, openStatus, updateDependents } from "./graph.ts";
import { claimImportTurn, hash, importedState, origin, outdated } from "./origins.ts";
import { changeTask, findTask, knownTask, type TaskRow } from "./store.ts";
import { eventFor } from "./transitions.ts";
import { changeDependencies } from "./update.ts";

const importedTask = z.object({
  id: taskId,
  title,
  ...editable.pick({ description: true, depends_on: true, priority: true, paths: true }).shape,
  state: z.enum(["open", "done", "cancelled"]),
  origin,
});
type ImportedTask = z.output<typeof importedTask>;

const provenance = ({ origin }: ImportedTask): Partial<TaskRow> => ({ origin: JSON.stringify(origin), untouched: 1 });

/** Those that arrive finished are no news, so they share one event. */
function add(tx: Transaction, tasks: ImportedTask[]): void {
  const count = tasks.filter(({ state }) => state !== "open").length;
  const seq = count ? tx.emit("task.imported", { count }) : 0;
  createTasks(
    tx,
    tasks.map((task, slot) => ({
      ...task,
      columns: {
        ...provenance(task),
        ...(task.state !== "open" && { status: task.state, indexed_at: seq, indexed_slot: slot }),
      },
    })),
  );
}

function update(tx: Transaction, given: ImportedTask): void {
  const { db } = tx;
  const task = knownTask(db, given.id);
  const { depends_on = [], paths = [], priority = "normal" } = given;
  const changes = { description: null, ...columnsFor(tx, { ...given, paths, priority }), ...provenance(given) };
  const before = new Set(dependenciesOf(db, task.n).map(({ id }) => id));
  // Looking for a cycle reads everything upstream, so dependencies that are the same are left alone.
  if (before.size !== depends_on.length || depends_on.some((id) => !before.has(id))) {
    changeDependencies(db, task, depends_on);
    changes.author_ids = withAuthor(tx, task.author_ids);
  }
  const status = given.state === "open" ? openStatus(db, task.n) : given.state;
  changeTask(tx, task, { ...changes, status }, eventFor(task.status, status));
  if (status === "done") tx.cost.exempt(() => updateDependents(tx, task));
}

export const importTasks = operation({
  name: "import_tasks",
  toolset: null,
  description: "For `coord task import`: add part of a plan, dependencies first, and update its untouched tasks.",
  effect: "change",
  idempotent: true,
  input: {
    tasks: z.array(importedTask).min(1).max(LIMITS.tasks),
    file: hash.describe("The same in each call of one import"),
    turn: nonNegativeInt.describe("From read_task_origins"),
    last: z.boolean(),
  },
  output: { added: strings, updated: strings, skipped: z.array(z.object({ id: z.string(), reason: z.string() })) },
  run({ tasks, file, turn, last }, call) {
    claimImportTurn(call, file, turn, last);
    const added: ImportedTask[] = [];
    const updated: ImportedTask[] = [];
    const skipped: { id: string; reason: string }[] = [];
    for (const task of tasks) {
      const row = findTask(call.db, task.id);
      const known = row && importedState(row);
      if (known && known.origin?.plan !== task.origin.plan) throw outdated(`Task ${task.id} is not from this plan.`);
      const reason = known && whyLeftAlone(known, task.origin.version);
      if (reason) skipped.push({ id: task.id, reason });
      else (known ? updated : added).push(task);
    }
    if (added.length) add(call, added);
    for (const task of updated) update(call, task);
    return { added: added.map(({ id }) => id), updated: updated.map(({ id }) => id), skipped };
  },
});
