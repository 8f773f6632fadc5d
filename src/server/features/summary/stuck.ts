import { z } from "zod";
import { brief } from "../../../protocol/text.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { status, taskAt } from "../tasks/store.ts";
import { graphView } from "../tasks/views.ts";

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
    WHERE ended.status IN ('failed', 'cancelled') AND +behind.status = 'waiting'`;

/** The first tasks that will not move until someone acts, causes before their effects, and how many there are. */
export function stuckTasks(tx: Transaction, most: number): { tasks: z.output<typeof stuckTask>[]; total: number } {
  const rows = tx.db.all<{ n: number; total: number }>(
    `SELECT n, count(*) OVER () AS total FROM (${STUCK}) ORDER BY rank, n LIMIT ?`,
    most,
  );
  const tasks = rows.flatMap(({ n }) => {
    if (tx.cost.halfSpent) return [];
    const { id, title, status, holder, note, stuck } = graphView(tx, taskAt(tx.db, n));
    return { id, title: brief(title, 200), status, holder, why: note ?? stuck };
  });
  return { tasks, total: rows[0]?.total ?? 0 };
}
