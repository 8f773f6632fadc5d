import { ROOT, type TokenStatus } from "../../kernel/access.ts";
import type { Database } from "../../kernel/database.ts";
import type { Feature } from "../../kernel/feature.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { AUTHOR_TOKENS } from "./authors.ts";
import { causeOf, findTokenEnd, ownerOf, recordToken, type TokenEnd } from "./store.ts";

/** The tokens that answer for work in progress. */
function ownersOfWork({ db, features }: Transaction): string[] {
  const ids = new Set(features.flatMap((feature) => feature.tokensAtWork?.(db) ?? []));
  return [...new Set([...ids].map((id) => ownerOf(db, id)))].filter((id) => id !== ROOT.id);
}

/** Owners of work that came by an import or from an older format, of whom the Directory has not been asked yet. */
export const unknownOwners = (tx: Transaction): string[] => ownersOfWork(tx).filter((id) => !findTokenEnd(tx.db, id));

/** Records what the Directory says of these owners. One that it does not list was revoked before it kept a record. */
export function recordOwners(tx: Transaction, owners: string[], statuses: TokenStatus[]): void {
  const byId = new Map(statuses.map((status) => [status.id, status]));
  for (const id of owners) recordToken(tx, byId.get(id) ?? { id, expiresAt: null, revoked: true });
}

/** Recorded even for a token with no work here yet, since a Worker may let it write for a few seconds more. */
export function recordRevocation(tx: Transaction, id: string): void {
  if (tx.nextRevision() > 1) recordToken(tx, { id, expiresAt: null, revoked: true });
}

/** After an import, gives the importing admin all that belonged to tokens which this server never issued. */
export function adoptUnknownTokens(db: Database, issued: TokenStatus[], admin: string): void {
  const known = new Set([ROOT.id, ...issued.map(({ id }) => id)]);
  const ids = db.column<string>(
    `SELECT token_id FROM schedules UNION SELECT token_id FROM sessions UNION SELECT token_id FROM task_waits
     UNION SELECT token_id FROM messages WHERE token_id IS NOT NULL UNION ${AUTHOR_TOKENS}`,
  );
  for (const id of ids) {
    if (known.has(id)) db.run("DELETE FROM token_heirs WHERE token_id = ?", id);
    else if (!known.has(ownerOf(db, id))) db.put("token_heirs", { token_id: id, heir: admin });
  }
}

export const tokens: Feature = {
  operations: [],
  // When a token ends is a fact of one server.
  unexported: ["token_ends"],

  // What an author wrote is trusted only while their token holds.
  tokensAtWork: (db) => db.column(AUTHOR_TOKENS),

  nextDeadline: (db) => db.value<number>("SELECT min(ends_at) FROM token_ends WHERE NOT settled"),

  sweep(tx) {
    const query = "UPDATE token_ends SET settled = 1 WHERE NOT settled AND ends_at <= ? RETURNING *";
    for (const end of tx.db.all<TokenEnd>(query, tx.now)) {
      const adopted = tx.db.column<string>("SELECT token_id FROM token_heirs WHERE heir = ?", end.token_id);
      for (const id of [end.token_id, ...adopted]) {
        for (const feature of tx.features) feature.onTokenEnd?.(tx, id, causeOf(end));
      }
    }
  },
};
