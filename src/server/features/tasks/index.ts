import { z } from "zod";
import { LIMITS } from "../../../protocol/limits.ts";
import type { Database } from "../../kernel/database.ts";
import type { Feature } from "../../kernel/feature.ts";
import { nextCursor, nonNegativeInt, pageArguments } from "../../kernel/fields.ts";
import { operation } from "../../kernel/operation.ts";
import { numericCursor, page } from "../../kernel/paging.ts";
import type { Holdings } from "../../kernel/transaction.ts";
import { addTasks } from "./add.ts";
import { loseAccess, resumeImportedWaits, tokensWithWaits } from "./awaited.ts";
import { whereWorkWaits } from "./change.ts";
import { claimTask, releaseTask } from "./claim.ts";
import { deleteTask } from "./delete.ts";
import { taskId } from "./fields.ts";
import { openStatus } from "./graph.ts";
import { importTasks } from "./import.ts";
import { readTaskOrigins } from "./origins.ts";
import { readyTasksFor } from "./ready.ts";
import { recordChange } from "./record-change.ts";
import { addTitles, type Titled } from "./similar/index.ts";
import { changeTask, countsOf, knownTask, status, type TaskRow, taskDocument } from "./store.ts";
import { eventFor, statusAfter, UNFINISHED } from "./transitions.ts";
import { updateTask } from "./update.ts";
import { fullTask, fullView, graphNode, graphView, summaryView } from "./views.ts";

const MAX_LOSSES = 3;
const BRIEFED = 5;

const tasksAfter = (db: Database, cursor: string | undefined): Iterable<TaskRow> =>
  db.each("SELECT * FROM tasks WHERE n > ? ORDER BY n", numericCursor(cursor, 0));

const listTasks = operation({
  name: "list_tasks",
  toolset: "tasks",
  description: "List tasks, oldest first, with counts by status. With id, read one whole task and its history.",
  effect: "read",
  step: true,
  input: { status: status.optional(), id: taskId.optional(), ...pageArguments },
  output: { tasks: z.array(fullTask), counts: z.record(status, nonNegativeInt), ...nextCursor },
  run(args, call) {
    const { db, cost } = call;
    const counts = countsOf(db);
    if (args.id !== undefined) return { tasks: [fullView(call, knownTask(db, args.id))], counts };
    const after = numericCursor(args.cursor, 0);
    const { items, more } = page(args, {
      rows: args.status
        ? db.each<TaskRow>("SELECT * FROM tasks WHERE status = ? AND n > ? ORDER BY n", args.status, after)
        : tasksAfter(db, args.cursor),
      show: (task) => summaryView(call, task),
      cursorOf: (task) => task.n,
      cost,
    });
    return { tasks: items, counts, ...more };
  },
});

/** SQLite merges these runs of the index by status, so a page reads neither finished tasks nor later pages. */
const OPEN_TASKS = `${UNFINISHED.map((name) => `SELECT * FROM tasks WHERE status = '${name}' AND n > ?1`).join(" UNION ALL ")} ORDER BY n`;

function graphRows(
  db: Database,
  ids: string[] | undefined,
  open: boolean,
  cursor: string | undefined,
): Iterable<TaskRow> {
  if (!ids) return open ? db.each(OPEN_TASKS, numericCursor(cursor, 0)) : tasksAfter(db, cursor);
  return db.each(
    `SELECT * FROM tasks WHERE id IN (SELECT value FROM json_each(?)) AND +n > ?
     AND +status IN (SELECT value FROM json_each(?)) ORDER BY n`,
    JSON.stringify(ids),
    numericCursor(cursor, 0),
    JSON.stringify(open ? UNFINISHED : status.options),
  );
}

const readTaskGraph = operation({
  name: "read_task_graph",
  toolset: null,
  description: "Tasks with their dependencies, for drawing: all of them, or those named.",
  effect: "read",
  input: {
    ids: z.array(taskId).max(LIMITS.tasks).optional(),
    open: z.boolean().optional().describe("Only unfinished tasks"),
    ...pageArguments,
  },
  output: { tasks: z.array(graphNode), ...nextCursor },
  run(args, call) {
    const { db, cost } = call;
    const { items, more } = page(args, {
      rows: graphRows(db, args.ids, args.open === true, args.cursor),
      show: (task) => graphView(call, task),
      cursorOf: (task) => task.n,
      cost,
    });
    return { tasks: items, ...more };
  },
});

const tasksHeldBy = (db: Database, name: string, most = -1): Holdings["tasks"] =>
  db.all("SELECT id, title, status FROM tasks WHERE holder = ? ORDER BY n LIMIT ?", name, most);

export const tasks: Feature = {
  operations: [
    addTasks,
    listTasks,
    claimTask,
    updateTask,
    recordChange,
    deleteTask,
    readTaskGraph,
    readTaskOrigins,
    importTasks,
  ],

  unexported: ["title_keys", "awaited", "watchers"],

  /** The keys are missing after an import, and after the migration that made their table. */
  onOpen(db) {
    if (db.get("SELECT 1 FROM title_keys LIMIT 1")) return;
    const query = "SELECT n, id, title FROM tasks WHERE status IN (SELECT value FROM json_each(?))";
    const open = db.all<Titled>(query, JSON.stringify(UNFINISHED));
    for (let at = 0; at < open.length; at += LIMITS.tasks) addTitles(db, open.slice(at, at + LIMITS.tasks));
  },

  onImport: resumeImportedWaits,

  tokensAtWork: tokensWithWaits,

  onTokenEnd: loseAccess,

  *documents(db) {
    const query = "SELECT tasks.*, at FROM tasks JOIN task_history ON task = n AND seq = indexed_at";
    for (const task of db.each<TaskRow & { at: number }>(query)) yield taskDocument(task, task.at);
  },

  holdings: ({ db }, name) => ({ tasks: tasksHeldBy(db, name) }),

  preview: ({ db }, name, count) => ({ tasks: tasksHeldBy(db, name, count) }),

  briefing({ db }, session) {
    const ready: { id: string; title: string }[] = [];
    for (const { id, title } of readyTasksFor(db, session)) if (ready.push({ id, title }) === BRIEFED) break;
    const mine = tasksHeldBy(db, session.name);
    return { ready_tasks: ready, tasks: mine.length ? mine : undefined };
  },

  onSessionEnd(tx, name, { reason }) {
    for (const task of tx.db.all<TaskRow>("SELECT * FROM tasks WHERE holder = ?", name)) {
      releaseTask(tx, task);
      const gone = `${name} ${reason === "signed_off" ? "signed off" : reason === "expired" ? "expired" : "was ended"} while holding it.`;
      if (task.work_finished) {
        const status = statusAfter(task.status, "holder_lost_after_finishing", () => openStatus(tx.db, task.n));
        const note = `${gone} ${whereWorkWaits(tx.db, task, name)}`;
        changeTask(tx, task, { holder: null, status }, eventFor(task.status, status), note);
        continue;
      }
      const losses = task.losses + 1;
      const trigger = losses >= MAX_LOSSES ? "too_many_holders_lost" : "holder_lost";
      const status = statusAfter(task.status, trigger, () => openStatus(tx.db, task.n));
      if (status === task.status) {
        changeTask(tx, task, { holder: null }, "updated", gone);
        continue;
      }
      const note = status === "failed" ? `${gone} It has lost ${losses} holders, so it is not handed out again.` : gone;
      changeTask(tx, task, { holder: null, losses, status }, eventFor(task.status, status), note);
    }
  },
};
