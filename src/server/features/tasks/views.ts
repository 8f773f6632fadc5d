import { z } from "zod";
import { LIMITS } from "../../../protocol/limits.ts";
import { brief, quotedName } from "../../../protocol/text.ts";
import { iso } from "../../../protocol/time.ts";
import type { Database } from "../../kernel/database.ts";
import { deferredJson } from "../../kernel/deferred-json.ts";
import { json, jsonObject, strings, timestamp } from "../../kernel/fields.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { type Author, author, showAuthor } from "../tokens/authors.ts";
import { showAuthors } from "./authors.ts";
import { changeFields, changeView, hasLanded } from "./change.ts";
import {
  type Dependency,
  dependenciesOf,
  failedUpstreamOf,
  isFailedOrCancelled,
  unmetDependenciesOf,
} from "./graph.ts";
import { parseList, priority, status, type TaskRow } from "./store.ts";
import { waitsView } from "./waits-for.ts";

const entry = z.object({
  at: timestamp,
  actor: z.string(),
  status,
  note: z.string().optional(),
  author: author.optional().describe("Of the note"),
});

const authors = z
  .array(author)
  .optional()
  .describe(
    "Its creator, and all who changed its instructions or made it run again. Absent if the creator was not recorded",
  );

export const taskSummary = z.object({
  id: z.string(),
  title: z.string(),
  status,
  priority,
  holder: z.string().optional(),
  requires: strings.optional(),
  waiting_on: strings.optional().describe("Dependencies that are not done, and unmet waits_for as project#id"),
  stuck: z.string().optional().describe("Says why when what it waits on failed, was cancelled or is out of reach"),
  waits_for: z
    .array(z.object({ project: z.string(), id: z.string() }))
    .optional()
    .describe("Those in projects that your token can read"),
});

export const fullTask = taskSummary.extend({
  description: z.string().optional(),
  depends_on: strings.optional(),
  paths: strings.optional(),
  contexts: strings.optional(),
  inputs: jsonObject.optional().describe("The outputs of its dependencies, by id"),
  input_authors: z.record(z.string(), author).optional().describe("Who wrote each input"),
  output: json.optional(),
  output_author: author.optional(),
  authors,
  added_at: timestamp.optional(),
  ...changeFields.shape,
  notes: z.array(entry).optional(),
  history: z.array(entry).optional(),
});

const unlessEmpty = <Item>(items: Item[]): Item[] | undefined => (items.length ? items : undefined);

function describeFailedUpstream(tasks: Dependency[]): string | undefined {
  if (tasks.length === 0) return undefined;
  const named = tasks.slice(0, 10).map(({ id, status }) => `${quotedName(id)} (${status})`);
  return `Waits on ${named.join(", ")}. Retry that with status: ready, or remove the dependency.`;
}

const sentences = (...parts: (string | undefined)[]): string | undefined =>
  parts.filter(Boolean).join(" ") || undefined;

/** Unlike a summary, this looks at dependencies however far upstream. */
export const whyStuck = (tx: Transaction, task: TaskRow): string | undefined =>
  sentences(describeFailedUpstream(failedUpstreamOf(tx.db, task.n)), waitsView(tx, task).stuck);

export function summaryView(tx: Transaction, task: TaskRow, waits = waitsView(tx, task)): z.output<typeof taskSummary> {
  const { db } = tx;
  const unmet = task.status === "waiting" ? unmetDependenciesOf(db, task.n) : [];
  return {
    id: task.id,
    title: task.title,
    status: task.status,
    priority: priority.options[task.priority] ?? "normal",
    holder: task.holder ?? undefined,
    requires: unlessEmpty(parseList(task.requires)),
    waiting_on: unlessEmpty([...unmet.map(({ id }) => id), ...waits.unmet]),
    stuck: sentences(describeFailedUpstream(unmet.filter(isFailedOrCancelled)), waits.stuck),
    waits_for: waits.waits_for,
  };
}

function entriesOf(tx: Transaction, task: TaskRow, condition: string, most: number): z.output<typeof entry>[] {
  type Row = { at: number; actor: string; status: TaskRow["status"]; note: string | null; author_id: string | null };
  return tx.db
    .all<Row>(
      `SELECT at, actor, status, note, author_id FROM task_history WHERE task = ? AND ${condition} ORDER BY seq DESC LIMIT ?`,
      task.n,
      most,
    )
    .reverse()
    .map(({ author_id, ...row }) => ({
      ...row,
      at: iso(row.at),
      note: row.note ?? undefined,
      author: showAuthor(tx, author_id),
    }));
}

function inputsOf(db: Database, { n }: TaskRow): Record<string, unknown> {
  const query = "SELECT id, output FROM dependencies JOIN tasks ON n = needs WHERE task = ? AND status = 'done'";
  let charsLeft = LIMITS.requestBytes;
  return Object.fromEntries(
    Array.from(db.each<{ id: string; output: string | null }>(query, n), ({ id, output }) => {
      charsLeft -= output?.length ?? 0;
      return [
        id,
        charsLeft < 0 ? "Too large to include. Read it with list_tasks and this id." : deferredJson(output ?? "null"),
      ];
    }),
  );
}

function inputAuthorsOf(tx: Transaction, { n }: TaskRow): Record<string, Author> | undefined {
  const query = `SELECT id, output_author_id FROM dependencies JOIN tasks ON n = needs
    WHERE task = ? AND status = 'done' AND output_author_id IS NOT NULL`;
  const rows = tx.brief ? [] : tx.db.all<{ id: string; output_author_id: string }>(query, n);
  if (rows.length === 0) return undefined;
  return Object.fromEntries(rows.map((row) => [row.id, showAuthor(tx, row.output_author_id) as Author]));
}

function addedAt({ db, brief }: Transaction, { n }: TaskRow): string | undefined {
  const at = brief ? undefined : db.value<number>("SELECT at FROM task_history WHERE task = ? ORDER BY seq LIMIT 1", n);
  return at === undefined ? undefined : iso(at);
}

/** All that a worker needs to do the task. */
export function workView(tx: Transaction, task: TaskRow): z.output<typeof fullTask> {
  const { db } = tx;
  return {
    ...summaryView(tx, task),
    description: task.description ?? undefined,
    depends_on: unlessEmpty(dependenciesOf(db, task.n).map(({ id }) => id)),
    paths: unlessEmpty(parseList(task.paths)),
    contexts: unlessEmpty(parseList(task.contexts)),
    inputs: inputsOf(db, task),
    input_authors: inputAuthorsOf(tx, task),
    output: task.output === null ? undefined : JSON.parse(task.output),
    output_author: showAuthor(tx, task.output_author_id),
    authors: showAuthors(tx, task.author_ids),
    added_at: addedAt(tx, task),
    ...changeView(tx, task),
    notes: unlessEmpty(entriesOf(tx, task, "note IS NOT NULL", 8)),
  };
}

export function fullView(tx: Transaction, task: TaskRow): z.output<typeof fullTask> {
  return {
    ...workView(tx, task),
    stuck: task.status === "waiting" ? whyStuck(tx, task) : undefined,
    history: entriesOf(tx, task, "true", 100),
  };
}

export const graphNode = taskSummary.extend({
  depends_on: strings,
  elsewhere: z
    .object({ waiting_on: strings, stuck: z.string().optional() })
    .optional()
    .describe("The part of waiting_on and stuck that is about other projects"),
  paths: strings.optional(),
  authors,
  note: z.string().optional().describe("The latest, for a blocked or failed task"),
  unlanded: z.literal(true).optional().describe("It was approved, and its work has not landed"),
});

export function graphView(tx: Transaction, task: TaskRow): z.output<typeof graphNode> {
  const { db } = tx;
  const [latest] =
    task.status === "blocked" || task.status === "failed" ? entriesOf(tx, task, "note IS NOT NULL", 1) : [];
  const waits = waitsView(tx, task);
  return {
    ...summaryView(tx, task, waits),
    elsewhere: waits.unmet.length ? { waiting_on: waits.unmet, stuck: waits.stuck } : undefined,
    depends_on: dependenciesOf(db, task.n).map(({ id }) => id),
    paths: unlessEmpty(parseList(task.paths)),
    authors: showAuthors(tx, task.author_ids),
    note: latest?.note && brief(latest.note, 200),
    unlanded: (task.approver_id !== null && !hasLanded(task.output)) || undefined,
  };
}
