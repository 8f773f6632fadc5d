import { CoordError } from "../../../protocol/errors.ts";
import { personOf, ROOT, type Token, type TokenStatus } from "../../kernel/access.ts";
import type { CallContext } from "../../kernel/call-context.ts";
import type { Database } from "../../kernel/database.ts";
import type { Transaction } from "../../kernel/transaction.ts";

// Work outlives the call that began it, and a transaction cannot ask the Directory. So a project keeps its own record
// of when the tokens with work in it end.

export interface TokenEnd {
  token_id: string;
  ends_at: number | null;
  revoked: number;
  /** Set once the token's work has been ended. */
  settled: number;
}

/** Whose a token is, as it is stored with a session or an author. Both are null for a person's first token. */
export interface Belonging {
  person_id: string | null;
  /** The person's name, if it is an agent token. */
  agent_of: string | null;
}

export const belongingOf = (token: Token | undefined): Belonging => ({
  person_id: token?.person?.id ?? null,
  agent_of: token?.agent ? personOf(token).name : null,
});

/** The token that answers for this one: itself, or the admin who imported its work from another server. */
export const ownerOf = (db: Database, tokenId: string): string =>
  db.value<string>("SELECT heir FROM token_heirs WHERE token_id = ?", tokenId) ?? tokenId;

export const sameOwner = (db: Database, a: string, b: string): boolean => a === b || ownerOf(db, a) === ownerOf(db, b);

export const findTokenEnd = (db: Database, tokenId: string): TokenEnd | undefined =>
  db.get<TokenEnd>("SELECT * FROM token_ends WHERE token_id = ?", tokenId);

export const causeOf = ({ revoked }: TokenEnd): string => (revoked ? "was revoked" : "has expired");

/** A revocation is final, so news that was overtaken by one changes nothing. */
export function recordToken(tx: Transaction, { id, expiresAt, revoked }: TokenStatus): void {
  const known = findTokenEnd(tx.db, id);
  if (known && (known.revoked || !revoked)) return;
  const ends_at = revoked ? tx.now : expiresAt;
  tx.db.put("token_ends", { token_id: id, ends_at, revoked: Number(revoked), settled: 0 });
  if (ends_at !== null) tx.wakeAt(ends_at);
}

/** Refuses a token that has ended, which a Worker may take a few seconds to learn. */
export function requireCurrentToken({ db, token }: Pick<CallContext, "db" | "token">): void {
  const end = findTokenEnd(db, token.id);
  if (end?.settled) throw new CoordError("unauthorized", `The token ${causeOf(end)}. Ask an admin for a new one.`);
}

/** Call it when the caller leaves work behind, so that the work ends with its token. */
export function watchToken(call: Transaction & { token: Token }): void {
  const { id, expiresAt } = call.token;
  if (id === ROOT.id) return;
  requireCurrentToken(call);
  recordToken(call, { id, expiresAt, revoked: false });
}
