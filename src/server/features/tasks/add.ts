import { z } from "zod";
import { CoordError } from "../../../protocol/errors.ts";
import { LIMITS } from "../../../protocol/limits.ts";
import { advisedError } from "../../kernel/advice.ts";
import { strings } from "../../kernel/fields.ts";
import { operation } from "../../kernel/operation.ts";
import { addDocument } from "../../kernel/search-index.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { firstAuthor } from "./authors.ts";
import { columnsFor, editable, taskId, title } from "./fields.ts";
import { addDependencies, dependencyFinder, requireNoCycle } from "./graph.ts";
import { isIdUsed, lastNumber } from "./numbers.ts";
import { addTitles, findSimilar } from "./similar/index.ts";
import { addHistory, findTask, priority, recordTaskEvent, type TaskRow, taskDocument, updateCounts } from "./store.ts";
import { isFinished } from "./transitions.ts";
import { requireRoomForWaits, setWaits } from "./waits-for.ts";
import { tellWatchers } from "./watched.ts";

export const newTask = z.object({ id: taskId.optional(), title, ...editable.shape });

const DEFAULTS = {
  priority: priority.options.indexOf("normal"),
  requires: "[]",
  holder: null,
  fence: null,
  losses: 0,
  paths: "[]",
  description: null,
  output: null,
  output_author_id: null,
  contexts: "[]",
  indexed_slot: null,
  origin: null,
  untouched: null,
  approver_id: null,
  work_finished: null,
};

const STATEMENTS_EACH = 5;

/** An import also gives `columns`, to be stored as they are. */
type NewTask = z.output<typeof newTask> & { columns?: Partial<TaskRow> };

export function createTasks(tx: Transaction, tasks: readonly NewTask[]): string[] {
  const { db, cost } = tx;
  // Each dependency is a row and an index entry.
  cost.expect("rows_written", 2 * tasks.reduce((sum, task) => sum + (task.depends_on?.length ?? 0), 0));
  cost.expect("statements", STATEMENTS_EACH * tasks.length);
  cost.spend(
    "listed_paths",
    tasks.reduce((sum, task) => sum + (task.paths?.length ?? 0), 0),
  );
  const named = new Set<string>();
  for (const { id } of tasks) {
    if (id === undefined) continue;
    if (named.has(id)) throw new CoordError("invalid_argument", `Two tasks have the id ${id}. Give each its own.`);
    if (findTask(db, id)) throw advisedError("conflict", `Task ${id} already exists.`, "change_id", { id });
    named.add(id);
  }

  const last = lastNumber(db);
  let counter = last;
  const freshId = (): string => {
    do counter++;
    while (named.has(`t${counter}`) || isIdUsed(db, `t${counter}`));
    return `t${counter}`;
  };
  const author_ids = firstAuthor(tx);
  const find = dependencyFinder(db);
  const isDone = (id: string): boolean => find(id)?.status === "done";
  const added = tasks.map(({ id = freshId(), depends_on = [], ...task }, index) => {
    const status = depends_on.every(isDone) && !task.waits_for?.length ? "ready" : "waiting";
    const row: TaskRow = {
      ...DEFAULTS,
      n: last + index + 1,
      id,
      title: task.title,
      status,
      author_ids,
      indexed_at: tx.nextRevision(),
      ...columnsFor(tx, task),
      ...task.columns,
    };
    db.put("tasks", row);
    if (task.waits_for?.length) setWaits(tx, row.n, task.waits_for);
    tellWatchers(tx, id);
    // A task with a slot shares an event that is already in the log.
    if (row.indexed_slot === null) recordTaskEvent(tx, row, "added");
    else addHistory(tx, row, row.indexed_at);
    return { row, depends_on };
  });
  // In one run, because SQLite writes the search index out whenever another table is written to.
  for (const { row } of added) addDocument(db, taskDocument(row, tx.now));

  for (const { row, depends_on } of added) if (depends_on.length) addDependencies(db, row.n, depends_on, row.id, find);
  if (tasks.some((task) => task.waits_for?.length)) requireRoomForWaits(db);
  // Older tasks cannot depend on new ones, so a cycle lies wholly among the new.
  const needs = new Map(added.map(({ row, depends_on }) => [row.id, depends_on]));
  requireNoCycle(needs.keys(), (id) => needs.get(id) ?? [], String);
  const open = added.map(({ row }) => row).filter(({ status }) => !isFinished(status));
  cost.exempt(() => addTitles(db, open));
  updateCounts(
    db,
    [],
    added.map(({ row }) => row.status),
  );
  return [...needs.keys()];
}

export const addTasks = operation({
  name: "add_tasks",
  toolset: "tasks",
  description:
    "Queue work for any session. depends_on may name ids in the same call. A task's paths are claimed with it.",
  effect: "add",
  step: true,
  input: { tasks: z.array(newTask).min(1).max(LIMITS.tasks) },
  output: {
    ids: strings,
    similar: z
      .array(z.object({ id: z.string(), to: z.string() }))
      .optional()
      .describe("New tasks whose title nearly repeats an open one. They are still added"),
  },
  run({ tasks }, call) {
    const ids = createTasks(call, tasks);
    return { ids, similar: findSimilar(call, ids) };
  },
});
