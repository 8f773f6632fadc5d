import { z } from "zod";
import { CoordError } from "../../../protocol/errors.ts";
import { encodeValue, LIMITS } from "../../../protocol/limits.ts";
import { canonicalJson, isRecord, listed } from "../../../protocol/text.ts";
import { inBatch, isDone, todoTitle } from "../../../protocol/todos.ts";
import { deferredJson } from "../../kernel/deferred-json.ts";
import type { Feature } from "../../kernel/feature.ts";
import { fenceArguments, jsonObject, nonNegativeInt, note, singleLine } from "../../kernel/fields.ts";
import { operation } from "../../kernel/operation.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { Scope } from "../data/store.ts";
import { checkFence } from "../fences/grants.ts";

const ISSUE = /^\s*(?:issue:)?#?([\p{L}\p{N}][\p{L}\p{N}_./#-]*)\s*$/u;

const issue = singleLine(100)
  .refine((value) => ISSUE.test(value), 'must be like 54, "#54" or "SHOP-12"')
  .meta({ type: ["string", "integer"] });
const status = z.enum(["in_progress", "paused", "blocked", "complete"]);
const commitHash = singleLine(200);
const shared = { toolset: "issues", step: true, aliases: { issue_number: "issue" } } as const;
const batched = { ...shared, aliases: { ...shared.aliases, batch_number: "batch" } } as const;

const scopeOf = (tx: Transaction, issue: string): Scope => new Scope(tx, `issue:${ISSUE.exec(issue)?.[1]}`);

/** Appends a commit unless it is there already, and returns how many there are. */
function recordCommit(data: Scope, hash: string, batch: number | undefined): number {
  const { items } = data.list("commits");
  if (items.some((commit) => (isRecord(commit) ? commit.hash : commit) === hash)) return items.length;
  data.put("commits", [...items, { hash, batch }]);
  return items.length + 1;
}

/** Whether a key holds this value for good. Equal values are equally long, so most are told apart without parsing. */
function holds(data: Scope, key: string, value: unknown): boolean {
  const row = data.stored(key);
  if (!row || row.expires_at !== null) return false;
  const text = encodeValue(`The value of ${key}`, value);
  if (text.length !== row.value.length) return false;
  return text === row.value || canonicalJson(JSON.parse(row.value)) === canonicalJson(value);
}

const completeBatch = operation({
  ...batched,
  name: "complete_batch",
  description: "Mark an issue's todos of one batch complete, advance current_batch and record the commit, in one call.",
  effect: "change",
  idempotent: true,
  input: {
    issue,
    batch: nonNegativeInt,
    commit_hash: commitHash.optional(),
    status: status.optional(),
    ...fenceArguments,
  },
  output: { batch_completed: nonNegativeInt, next_batch: z.number(), todos_updated: nonNegativeInt },
  run({ issue, batch, commit_hash, status, fence }, call) {
    checkFence(call, fence);
    const data = scopeOf(call, issue);
    const todos = data.list("todos").items;
    const current = data.get("current_batch")?.value ?? 0;
    if (typeof current !== "number") throw data.wrongType("current_batch", current, "a number");

    const matching = todos.filter((todo) => inBatch(todo, batch));
    for (const todo of matching) todo.complete = true;
    const next = Math.max(current, batch + 1);
    data.putAll(Object.entries({ current_batch: next, ...(matching.length && { todos }), ...(status && { status }) }));
    if (commit_hash) recordCommit(data, commit_hash, batch);
    return { batch_completed: batch, next_batch: next, todos_updated: matching.length };
  },
});

const addCommit = operation({
  ...batched,
  name: "add_commit",
  description: "Record a commit on an issue, once per hash.",
  effect: "add",
  idempotent: true,
  input: { issue, commit_hash: commitHash, batch: nonNegativeInt.optional(), ...fenceArguments },
  output: { commits_total: nonNegativeInt },
  run({ issue, commit_hash, batch, fence }, call) {
    checkFence(call, fence);
    return { commits_total: recordCommit(scopeOf(call, issue), commit_hash, batch) };
  },
});

const updateStatus = operation({
  ...shared,
  name: "update_status",
  description: "Set an issue's status, with notes on why.",
  effect: "change",
  idempotent: true,
  input: { issue, status, notes: note.optional(), ...fenceArguments },
  output: { status },
  run({ issue, status, notes, fence }, call) {
    checkFence(call, fence);
    const data = scopeOf(call, issue);
    // Notes explain one status; left in place they would seem to explain the next.
    if (notes === undefined && data.get("status")?.value !== status && data.version("status_notes")) {
      data.delete("status_notes");
    }
    data.putAll(Object.entries({ status, ...(notes !== undefined && { status_notes: notes }) }));
    return { status };
  },
});

const loadIssueState = operation({
  ...shared,
  name: "load_issue_state",
  description: "Read everything saved for an issue (scope issue:<issue>). Call when you start or resume it.",
  effect: "read",
  input: { issue },
  output: { state: jsonObject, version: nonNegativeInt },
  run({ issue }, call) {
    const data = scopeOf(call, issue);
    const { bytes, version } = data.measure();
    if (bytes > LIMITS.resultBytes) {
      throw new CoordError("too_large", `${data.name} holds over 16 MiB. Read it with list_keys and retrieve_data.`);
    }
    const entries = Array.from(data.rows(), ({ key, value }) => [key, deferredJson(value)]);
    return { state: Object.fromEntries(entries), version };
  },
});

const saveIssueState = operation({
  ...shared,
  name: "save_issue_state",
  description:
    "Write the given keys of an issue, such as todos: [{task, batch, complete}]. Pass the loaded version as if_version to be refused if another session changed those keys.",
  effect: "change",
  idempotent: true,
  input: { issue, state: jsonObject, if_version: nonNegativeInt.optional(), ...fenceArguments },
  output: { keys_saved: nonNegativeInt, version: nonNegativeInt },
  run({ issue, state, if_version, fence }, call) {
    checkFence(call, fence);
    const data = scopeOf(call, issue);
    call.cost.expect("statements", Object.keys(state).length);
    // A key saved as it stands has not changed, and must not trip another session's if_version.
    const changes = Object.entries(state).filter(([key, value]) => !holds(data, key, value));
    if (if_version !== undefined) {
      const deleted = if_version ? data.keysDeletedSince(if_version) : new Set();
      const changedSince = (key: string): boolean =>
        deleted.has(key) || deleted.has(null) || data.version(key) > if_version;
      const keys = changes.map(([key]) => key).filter(changedSince);
      if (keys.length) {
        throw new CoordError(
          "conflict",
          `${listed(keys)} in ${data.name} changed after version ${if_version}. Load the issue again and redo your change.`,
          { keys, version: data.measure().version },
        );
      }
    }
    const version = changes.length ? data.putAll(changes) : data.measure().version;
    return { keys_saved: Object.keys(state).length, version };
  },
});

export const issues: Feature = {
  operations: [completeBatch, addCommit, updateStatus, loadIssueState, saveIssueState],

  /** The open todos of the session's own scope and of the issue it names as `current_issue`. */
  holdings(tx, name) {
    const own = new Scope(tx, `session:${name}`);
    const current = own.get("current_issue")?.value;
    const named = (typeof current === "string" || typeof current === "number") && ISSUE.test(String(current));
    const scopes = named ? [own, scopeOf(tx, String(current))] : [own];
    const todos = scopes.map((data) => data.get("todos")?.value).flatMap((list) => (Array.isArray(list) ? list : []));
    return { todos: [...new Set(todos.filter((todo) => !isDone(todo)).map(todoTitle))].slice(0, 100) };
  },
};
