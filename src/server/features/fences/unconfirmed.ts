// A grant made during a wait may never have reached its caller, whose request can end without the project being told.
// So the session's next result mentions the grant, unless that call shows that the session knows.
import type { Database } from "../../kernel/database.ts";
import { grantSize } from "./grants.ts";

type Unconfirmed = { fence: number; text: string }[];

const keyOf = (session: string): string => `unconfirmed_grants ${session}`;

export function rememberUnconfirmed(db: Database, session: string, fence: number, text: string): void {
  db.setMeta(keyOf(session), [...(db.meta<Unconfirmed>(keyOf(session)) ?? []).slice(-9), { fence, text }]);
}

/** Notices for the grants that still hold, other than the `known` fences. */
export function takeUnconfirmed(db: Database, session: string, known: readonly unknown[] = []): string[] {
  const [row] = db.cached<{ value: string }>("meta", "SELECT value FROM meta WHERE key = ?", keyOf(session));
  if (!row) return [];
  db.run("DELETE FROM meta WHERE key = ?", keyOf(session));
  return (JSON.parse(row.value) as Unconfirmed)
    .filter(({ fence }) => !known.includes(fence) && grantSize(db, fence) !== undefined)
    .map(({ fence, text }) => `Your earlier wait was granted. ${text} Its fence is ${fence}.`);
}
