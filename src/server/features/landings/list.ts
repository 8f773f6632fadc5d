import { z } from "zod";
import { iso } from "../../../protocol/time.ts";
import { text, timestamp, waitArguments } from "../../kernel/fields.ts";
import { operation } from "../../kernel/operation.ts";
import { sha256 } from "../../kernel/secrets.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { type Change, TOPIC, Wait } from "../../kernel/wait.ts";
import { findSession } from "../sessions/store.ts";
import { showAuthors } from "../tasks/authors.ts";
import { type Author, author } from "../tokens/authors.ts";
import { type LandingRow, landingFields } from "./queue.ts";

const landing = z.object({
  session_id: z.string(),
  machine: z.string().optional(),
  ...landingFields,
  queued_at: timestamp,
  authors: z.array(author).optional().describe("Who queued it, and its task's authors. Absent if those are not known"),
});
type Landing = z.output<typeof landing>;

function authorsOf(tx: Transaction, { task, author_id }: LandingRow): Author[] | undefined {
  const ofTask = task === null ? "[]" : tx.db.value<string>("SELECT author_ids FROM tasks WHERE id = ?", task);
  if (ofTask === undefined || author_id === null) return undefined;
  return showAuthors(tx, JSON.stringify([author_id, ...JSON.parse(ofTask)]));
}

const showLanding = (tx: Transaction, row: LandingRow): Landing => ({
  session_id: row.session,
  machine: findSession(tx.db, row.session)?.machine ?? undefined,
  branch: row.branch,
  clone: row.clone,
  label: row.label,
  head: row.head,
  task: row.task ?? undefined,
  step: row.step,
  parent: row.parent ?? undefined,
  candidate: row.candidate ?? undefined,
  queued_at: iso(row.queued_at),
  authors: authorsOf(tx, row),
});

/** A lander's own progress is no news to it, so that is left out. */
function versionOf(landings: Landing[], caller: string | undefined): string {
  const withoutProgress = ({ step, parent, candidate, ...rest }: Landing): object => rest;
  const seen = landings.map((entry) => (entry.session_id === caller ? withoutProgress(entry) : entry));
  return sha256(JSON.stringify(seen)).slice(0, 16);
}

export const listLandings = operation({
  name: "list_landings",
  toolset: null,
  description:
    "The landing queue, in order. For a session that is in it, the list ends at its own entry, whose step, parent and candidate do not change the version.",
  effect: "read",
  input: {
    branch: landingFields.branch.optional(),
    after: text(128).optional().describe("A version: wait until the list has another"),
    ...waitArguments,
  },
  output: { landings: z.array(landing), version: z.string() },
  run({ branch, after }, call) {
    const caller = call.session?.name;
    const queue = call.db.cached<LandingRow>("landings", "SELECT * FROM landings ORDER BY position");
    const own = queue.findIndex(({ session }) => session === caller);
    const inSight = own < 0 ? queue : queue.slice(0, own + 1);
    const landings = inSight
      .filter((row) => (branch ?? row.branch) === row.branch)
      .map((row) => showLanding(call, row));
    const result = { landings, version: versionOf(landings, caller) };
    if (result.version !== after) return result;

    const sessions = new Set(inSight.map(({ session }) => session));
    const matches = (change: Change): boolean =>
      own < 0 ||
      !("data" in change) ||
      !change.type.startsWith("landing.") ||
      sessions.has(String(change.data.session_id));
    // An entry also shows its session's machine and its task's authors.
    const shown = landings.flatMap(({ session_id, task }) => [
      TOPIC.session(session_id),
      ...(task ? [TOPIC.task(task)] : []),
    ]);
    return new Wait({ topics: ["landing.queued", "landing.updated", "landing.left", ...shown], matches }, result);
  },
});
