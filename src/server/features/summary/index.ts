import { z } from "zod";
import { brief } from "../../../protocol/text.ts";
import type { Database } from "../../kernel/database.ts";
import type { Feature } from "../../kernel/feature.ts";
import { nonNegativeInt } from "../../kernel/fields.ts";
import { operation } from "../../kernel/operation.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { inboxOf, pendingMail } from "../messages/inbox.ts";
import { HUMAN, type Message, message, showMessage } from "../messages/store.ts";
import { presence, presenceOf } from "../sessions/presence.ts";
import { liveCount, liveSessions } from "../sessions/store.ts";
import { countsOf, status } from "../tasks/store.ts";
import { stuckTask, stuckTasks } from "./stuck.ts";

const LISTED = 50;

/** A question is never cut, since a person may answer from this alone. Long ones make the list shorter instead. */
const QUESTION_CHARS = 200_000;

const conflict = z.object({ path: z.string(), branch: z.string(), other_branch: z.string() });

function openQuestions(tx: Transaction): Message[] {
  const questions: Message[] = [];
  let chars = 0;
  for (const row of pendingMail(tx.db, HUMAN)) {
    questions.push(showMessage(tx, { ...row, data: null }));
    chars += row.body.length;
    if (questions.length === LISTED || chars > QUESTION_CHARS) break;
  }
  return questions;
}

function firstSessions(tx: Transaction): z.output<typeof presence>[] {
  const sessions = [];
  for (const row of liveSessions(tx.db)) if (sessions.push(presenceOf(tx, row)) === LISTED) break;
  return sessions;
}

/** A conflict between two branches has a row for each, and one with the base branch has an empty `other`. */
const ONE_SIDE = "other < work";

const firstConflicts = (db: Database): z.output<typeof conflict>[] =>
  db.all(
    `SELECT path, own.branch, coalesce(theirs.branch, work_conflicts.base_branch) AS other_branch FROM work_conflicts
     CROSS JOIN works AS own ON own.id = work LEFT JOIN works AS theirs ON theirs.id = other WHERE ${ONE_SIDE} LIMIT ?`,
    LISTED,
  );

const firstReviews = (db: Database): { id: string; title: string }[] =>
  db
    .all<{ id: string; title: string }>(
      "SELECT id, title FROM tasks WHERE status = 'review' ORDER BY n LIMIT ?",
      LISTED,
    )
    .map(({ id, title }) => ({ id, title: brief(title, 200) }));

const getSummary = operation({
  name: "get_summary",
  toolset: null,
  description: `Who is working, what is stuck, what conflicts and what waits for a person: up to ${LISTED} of each, with totals.`,
  effect: "read",
  input: {},
  output: {
    questions: z.array(message).describe("Oldest first, without their data"),
    reviews: z.array(z.object({ id: z.string(), title: z.string() })),
    stuck: z.array(stuckTask),
    conflicts: z.array(conflict),
    sessions: z.array(presence),
    totals: z.record(z.enum(["questions", "reviews", "stuck", "conflicts", "sessions"]), nonNegativeInt),
    counts: z.record(status, nonNegativeInt).describe("Tasks by status"),
  },
  run(_, call) {
    const { db } = call;
    const counts = countsOf(db);
    const stuck = stuckTasks(call, LISTED);
    return {
      questions: openQuestions(call),
      reviews: firstReviews(db),
      stuck: stuck.tasks,
      conflicts: firstConflicts(db),
      sessions: firstSessions(call),
      totals: {
        questions: inboxOf(db, HUMAN).pending,
        reviews: counts.review,
        stuck: stuck.total,
        conflicts: db.value<number>(`SELECT count(*) FROM work_conflicts WHERE ${ONE_SIDE}`) ?? 0,
        sessions: liveCount(db),
      },
      counts,
    };
  },
});

export const summary: Feature = { operations: [getSummary] };
