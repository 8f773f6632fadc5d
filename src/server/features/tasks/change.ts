// A task's change: which commits hold its work, who said so, and who approved them.
import { z } from "zod";
import { CoordError } from "../../../protocol/errors.ts";
import { LIMITS } from "../../../protocol/limits.ts";
import { isRecord, quotedName } from "../../../protocol/text.ts";
import type { CallContext } from "../../kernel/call-context.ts";
import type { Database } from "../../kernel/database.ts";
import { commitId, nonNegativeInt, singleLine } from "../../kernel/fields.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { findSession } from "../sessions/store.ts";
import { author, recordAuthor, showAuthor } from "../tokens/authors.ts";
import { belongingOf } from "../tokens/store.ts";
import { branchName, gitPath } from "../unmerged/fields.ts";
import type { TaskRow } from "./store.ts";

const flagKind = z.enum(["outside_paths", "tests_removed", "check_changed", "undoes_landed", "large_file"]);

export const taskChange = z.object({
  base: commitId,
  head: commitId,
  branch: branchName,
  shared: z.boolean(),
  files: z
    .array(z.object({ path: gitPath, status: singleLine(32), added: nonNegativeInt, removed: nonNegativeInt }))
    .max(LIMITS.paths),
  flags: z.array(z.object({ kind: flagKind, path: gitPath })).max(flagKind.options.length * LIMITS.paths),
  check: z.object({ passed: z.boolean(), seconds: z.number().min(0) }).optional(),
});
export type TaskChange = z.output<typeof taskChange>;

export const changeFields = z.object({
  change: taskChange
    .extend({ files_total: nonNegativeInt.optional().describe("In a brief result that lists only the first files") })
    .optional(),
  change_author: author.optional(),
  approval: z.object({ head: commitId, author }).optional().describe("Who finished it in review, before it had landed"),
});

export function findChange(db: Database, n: number): { change: TaskChange; author_id: string | null } | undefined {
  const row = db.get<{ change: string; author_id: string | null }>("SELECT * FROM task_changes WHERE task = ?", n);
  return row && { change: JSON.parse(row.change), author_id: row.author_id };
}

const BRIEF_FILES = 3;

export function changeView(tx: Transaction, task: TaskRow): z.output<typeof changeFields> {
  const found = findChange(tx.db, task.n);
  if (!found) return {};
  const { change } = found;
  if (tx.brief) {
    const { files, flags } = change;
    const files_total = files.length > BRIEF_FILES ? files.length : undefined;
    const firstOfEachKind = flagKind.options.flatMap((kind) => flags.find((flag) => flag.kind === kind) ?? []);
    return { change: { ...change, files: files.slice(0, BRIEF_FILES), files_total, flags: firstOfEachKind } };
  }
  const approver = showAuthor(tx, task.approver_id);
  return {
    change,
    change_author: showAuthor(tx, found.author_id),
    approval: approver && { head: change.head, author: approver },
  };
}

export function hasLanded(output: string | null): boolean {
  const value: unknown = JSON.parse(output ?? "null");
  return isRecord(value) && Boolean(value.commit);
}

/** Refuses a verdict on work that is no longer what its reviewer saw. A head of zeros stands for no change, as in git. */
export function requireReviewedHead(db: Database, task: TaskRow, head: string): void {
  const name = `Task ${quotedName(task.id)}`;
  if (task.status !== "review")
    throw new CoordError("conflict", `${name} is ${task.status} and not in review, so it was left as it is.`);
  const current = findChange(db, task.n)?.change.head;
  if (current ? current === head : /^0+$/.test(head)) return;
  const now = current ? `Its work is now at ${current.slice(0, 12)}` : "It has no recorded change";
  throw new CoordError(
    "conflict",
    `${name} has changed since you saw it, so it was left as it is. ${now}. Review it again.`,
  );
}

/** An id that a shell would read as something else is left for the reader to quote. */
const landCommand = (id: string): string => `coord land ${/^\w[\w.@/-]*$/.test(id) ? id : "<task>"}`;

/** What setting a task to done adds when its work still has to land: an approval, and a notice that says so. */
export function approvalOf(
  call: CallContext,
  task: TaskRow,
  output: string | null,
): { approver_id: string | null; notice: string } | undefined {
  // An earlier approval may be one that no runner accepts, so a person can give theirs in its place.
  const isRepeat = task.status === "done" && task.approver_id !== null;
  if (task.status !== "review" && !isRepeat) return undefined;
  const change = findChange(call.db, task.n)?.change;
  if (!change?.files.length || hasLanded(output)) return undefined;
  const isAgent = belongingOf(call.token).agent_of !== null;
  return {
    approver_id: isRepeat && isAgent ? task.approver_id : recordAuthor(call),
    notice: `Task ${quotedName(task.id)} is done, but its work has not landed. It is on branch ${JSON.stringify(change.branch)}. A person can land it with: ${landCommand(task.id)}`,
  };
}

/** Where the finished work of a holder that has gone can be found, and how to land it. */
export function whereWorkWaits(db: Database, task: TaskRow, holder: string): string {
  const session = findSession(db, holder);
  const branch = findChange(db, task.n)?.change.branch ?? session?.branch;
  const machine = session?.machine ? `machine ${JSON.stringify(session.machine)}` : "its machine";
  const place = branch ? `on branch ${JSON.stringify(branch)} on ${machine}` : `on ${machine}`;
  return `The finished work is ${place}, and waits for a lander: run \`coord run --land push\` or \`${landCommand(task.id)}\` there.`;
}
