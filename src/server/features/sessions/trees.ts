import type { Database } from "../../kernel/database.ts";
import type { Transaction } from "../../kernel/transaction.ts";

const MAX_TREES = 32;

/** The working trees that a live session has been in. With none, it could be in any. */
export const treesOf = (db: Database, session: string | undefined): string[] =>
  session === undefined ? [] : db.column<string>("SELECT tree FROM session_trees WHERE session = ?", session);

/** Only the first visit writes a row, so a session can go back and forth between worktrees at no cost. */
export function enterTree({ db, now }: Transaction, session: string, tree: string): void {
  if (db.get("SELECT 1 FROM session_trees WHERE session = ? AND tree = ?", session, tree)) return;
  const oldest = `SELECT tree FROM session_trees WHERE session = ?1 ORDER BY since DESC LIMIT -1 OFFSET ${MAX_TREES - 1}`;
  db.run(`DELETE FROM session_trees WHERE session = ?1 AND tree IN (${oldest})`, session);
  db.put("session_trees", { session, tree, since: now });
}

export function leaveTrees({ db }: Transaction, session: string): void {
  db.run("DELETE FROM session_trees WHERE session = ?", session);
}
