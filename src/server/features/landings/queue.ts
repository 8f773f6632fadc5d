import { z } from "zod";
import { CoordError } from "../../../protocol/errors.ts";
import { LIMITS } from "../../../protocol/limits.ts";
import { brief } from "../../../protocol/text.ts";
import type { Database } from "../../kernel/database.ts";
import { commitId, singleLine } from "../../kernel/fields.ts";
import { operation, requireSession } from "../../kernel/operation.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { taskId } from "../tasks/fields.ts";
import { recordAuthor } from "../tokens/authors.ts";
import { branchName, opaqueId } from "../unmerged/fields.ts";

const step = z.enum(["waiting", "checking", "passed", "pushing"]);

export const landingFields = {
  branch: branchName.describe("The base branch"),
  clone: opaqueId.describe("The same for all who share these commits"),
  label: singleLine(1024).describe("What people see, such as a branch or a task's id"),
  head: commitId,
  task: taskId.optional(),
  step,
  parent: commitId.optional().describe("What the candidate was built on"),
  candidate: commitId.optional().describe("The commit that would land"),
};

export interface LandingRow {
  session: string;
  /** The revision at which it joined. */
  position: number;
  queued_at: number;
  author_id: string | null;
  branch: string;
  clone: string;
  label: string;
  head: string;
  task: string | null;
  step: z.output<typeof step>;
  parent: string | null;
  candidate: string | null;
}

export const findLanding = (db: Database, session: string): LandingRow | undefined =>
  db.get<LandingRow>("SELECT * FROM landings WHERE session = ?", session);

function announce(tx: Transaction, verb: "queued" | "updated" | "left", row: LandingRow): void {
  const { session, branch, label, step } = row;
  tx.emit(`landing.${verb}`, { session_id: session, branch: brief(branch, 100), label: brief(label, 100), step });
}

function requireRoom(db: Database): void {
  const limit = LIMITS.landings;
  if ((db.value<number>("SELECT count(*) FROM landings") ?? 0) < limit) return;
  throw new CoordError("full", `The landing queue already holds ${limit} changes. Wait for some to land.`, { limit });
}

export function removeLanding(tx: Transaction, session: string): void {
  const row = findLanding(tx.db, session);
  if (!row) return;
  tx.db.run("DELETE FROM landings WHERE session = ?", session);
  announce(tx, "left", row);
}

export const queueLanding = operation({
  name: "queue_landing",
  toolset: null,
  description: "Join the end of the landing queue, or replace your session's entry and keep its place.",
  effect: "change",
  idempotent: true,
  repeatable: true,
  input: landingFields,
  output: {},
  run({ branch, clone, label, head, task = null, step, parent = null, candidate = null }, call) {
    const { db } = call;
    const session = requireSession(call).name;
    const before = findLanding(db, session);
    if (!before) requireRoom(db);
    const place = before ?? {
      session,
      position: call.nextRevision(),
      queued_at: call.now,
      author_id: recordAuthor(call),
    };
    const row: LandingRow = { ...place, branch, clone, label, head, task, step, parent, candidate };
    if (JSON.stringify(row) === JSON.stringify(before)) return {};
    db.put("landings", row);
    announce(call, before ? "updated" : "queued", row);
    return {};
  },
});

export const leaveLandingQueue = operation({
  name: "leave_landing_queue",
  toolset: null,
  description: "Take your session's entry out of the landing queue, if it has one. It also goes when the session ends.",
  effect: "change",
  idempotent: true,
  repeatable: true,
  ownsHandle: true,
  input: {},
  output: {},
  frees: () => true,
  run(_, call) {
    // A handle with no session is one whose session has ended, and its entry with it.
    if (call.session || !call.handle) removeLanding(call, requireSession(call).name);
    return {};
  },
});
