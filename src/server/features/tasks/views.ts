import { z } from "zod";
import { LIMITS } from "../../../protocol/limits.ts";
import { brief } from "../../../protocol/text.ts";
import { iso } from "../../../protocol/time.ts";
import type { Database } from "../../kernel/database.ts";
import { json, jsonObject, strings, timestamp } from "../../kernel/fields.ts";
import { type Dependency, deadEndsOf, dependenciesOf, isDeadEnd } from "./graph.ts";
import { listIn, priority, status, type TaskRow } from "./store.ts";

const entry = z.object({ at: timestamp, actor: z.string(), status, note: z.string().optional() });

export const taskRow = z.object({
  id: z.string(),
  title: z.string(),
  status,
  priority,
  holder: z.string().optional(),
  requires: strings.optional(),
  waiting_on: strings.optional().describe("Dependencies that are not done"),
  stuck: z.string().optional().describe("Says so when it waits on a failed or cancelled task"),
});

export const wholeTask = taskRow.extend({
  description: z.string().optional(),
  depends_on: strings.optional(),
  paths: strings.optional(),
  contexts: strings.optional(),
  inputs: jsonObject.optional().describe("The outputs of its dependencies, by id"),
  output: json.optional(),
  notes: z.array(entry).optional(),
  history: z.array(entry).optional(),
});

const unlessEmpty = <Item>(items: Item[]): Item[] | undefined => (items.length ? items : undefined);

export function describeDeadEnds(tasks: Dependency[]): string | undefined {
  if (tasks.length === 0) return undefined;
  const named = tasks.slice(0, 10).map(({ id, status }) => `${id} (${status})`);
  return `Waits on ${named.join(", ")}. Retry that with status: ready, or remove the dependency.`;
}

export function shortView(db: Database, task: TaskRow): z.output<typeof taskRow> {
  const unmet = task.status === "waiting" ? dependenciesOf(db, task.n).filter(({ status }) => status !== "done") : [];
  return {
    id: task.id,
    title: task.title,
    status: task.status,
    priority: priority.options[task.priority] ?? "normal",
    holder: task.holder ?? undefined,
    requires: unlessEmpty(listIn(task.requires)),
    waiting_on: unlessEmpty(unmet.map(({ id }) => id)),
    stuck: describeDeadEnds(unmet.filter(isDeadEnd)),
  };
}

function entriesOf(db: Database, task: TaskRow, condition: string, most: number): z.output<typeof entry>[] {
  type Row = { at: number; actor: string; status: TaskRow["status"]; note: string | null };
  return db
    .all<Row>(
      `SELECT at, actor, status, note FROM task_history WHERE task = ? AND ${condition} ORDER BY seq DESC LIMIT ?`,
      task.n,
      most,
    )
    .reverse()
    .map((row) => ({ ...row, at: iso(row.at), note: row.note ?? undefined }));
}

function inputsOf(db: Database, { n }: TaskRow): Record<string, unknown> {
  const query = "SELECT id, output FROM dependencies JOIN tasks ON n = needs WHERE task = ? AND status = 'done'";
  let room = LIMITS.requestBytes;
  return Object.fromEntries(
    Array.from(db.each<{ id: string; output: string | null }>(query, n), ({ id, output }) => {
      room -= output?.length ?? 0;
      return [
        id,
        room < 0 ? "Too large to include. Read it with list_tasks and this id." : JSON.parse(output ?? "null"),
      ];
    }),
  );
}

/** All that a worker needs to do the task. */
export function workView(db: Database, task: TaskRow): z.output<typeof wholeTask> {
  return {
    ...shortView(db, task),
    description: task.description ?? undefined,
    depends_on: unlessEmpty(dependenciesOf(db, task.n).map(({ id }) => id)),
    paths: unlessEmpty(listIn(task.paths)),
    contexts: unlessEmpty(listIn(task.contexts)),
    inputs: inputsOf(db, task),
    output: task.output === null ? undefined : JSON.parse(task.output),
    notes: unlessEmpty(entriesOf(db, task, "note IS NOT NULL", 8)),
  };
}

export function wholeView(db: Database, task: TaskRow): z.output<typeof wholeTask> {
  return {
    ...workView(db, task),
    stuck: task.status === "waiting" ? describeDeadEnds(deadEndsOf(db, task.n)) : undefined,
    history: entriesOf(db, task, "true", 100),
  };
}

export const graphRow = taskRow.extend({
  depends_on: strings,
  note: z.string().optional().describe("The latest, for a blocked or failed task"),
});

export function graphView(db: Database, task: TaskRow): z.output<typeof graphRow> {
  const [latest] =
    task.status === "blocked" || task.status === "failed" ? entriesOf(db, task, "note IS NOT NULL", 1) : [];
  return {
    ...shortView(db, task),
    depends_on: dependenciesOf(db, task.n).map(({ id }) => id),
    note: latest?.note && brief(latest.note, 200),
  };
}
