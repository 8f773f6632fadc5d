import { z } from "zod";
import { brief } from "../../../protocol/text.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { status, taskAt } from "../tasks/store.ts";
import { graphView } from "../tasks/views.ts";
import { mayRead, PROBLEMS } from "../tasks/waits-for.ts";

export const stuckTask = z.object({
  id: z.string(),
  title: z.string(),
  status,
  holder: z.string().optional(),
  why: z.string().optional().describe("Its latest note, or what it waits on in vain"),
});

// The search starts from the tasks that ended badly, so a long queue of healthy tasks is never read.
const STUCK = `
  SELECT n, 0 AS rank FROM tasks WHERE status IN ('failed', 'blocked')
  UNION SELECT behind.n, 1 FROM tasks AS ended CROSS JOIN dependencies ON needs = ended.n
    CROSS JOIN tasks AS behind ON behind.n = task
    WHERE ended.status IN ('failed', 'cancelled') AND +behind.status = 'waiting'
  UNION SELECT n, 1 FROM task_waits LEFT JOIN awaited USING (project, id) CROSS JOIN tasks ON n = task
    WHERE +status = 'waiting' AND (outcome <> 'done' OR outcome IS NULL
      AND state IN (SELECT value FROM json_each(?)) AND project IN (SELECT value FROM json_each(?)))`;

/** The first tasks that will not move until someone acts, causes before their effects, and how many there are. */
export function stuckTasks(tx: Transaction, most: number): { tasks: z.output<typeof stuckTask>[]; total: number } {
  // Even a count must not tell how a task stands in a project that the caller cannot read.
  const readable = tx.db.column<string>("SELECT DISTINCT project FROM awaited").filter((name) => mayRead(tx, name));
  const rows = tx.db.all<{ n: number; total: number }>(
    `SELECT n, count(*) OVER () AS total FROM (${STUCK}) ORDER BY rank, n LIMIT ?`,
    JSON.stringify(Object.keys(PROBLEMS)),
    JSON.stringify(readable),
    most,
  );
  const tasks = rows.flatMap(({ n }) => {
    if (tx.cost.halfSpent) return [];
    const { id, title, status, holder, note, stuck } = graphView(tx, taskAt(tx.db, n));
    return { id, title: brief(title, 200), status, holder, why: note ?? stuck };
  });
  return { tasks, total: rows[0]?.total ?? 0 };
}
