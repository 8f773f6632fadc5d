// Who wrote what. Names can be taken over and shared, so rows hold an author's id.
import { z } from "zod";
import { personOf, ROOT, type Token } from "../../kernel/access.ts";
import type { Database } from "../../kernel/database.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { type Belonging, belongingOf, findTokenEnd, ownerOf, recordToken } from "./store.ts";

export const author = z.object({
  id: z.string().describe("token:<id> or person:<id>"),
  name: z.string(),
  agent_of: z.string().optional().describe("For an agent token, its person's name"),
  admin: z.literal(true).optional().describe("An admin's token that still holds"),
  revoked: z.literal(true).optional().describe("A token that was revoked or has expired"),
});
export type Author = z.output<typeof author>;

const TOKEN = "token:";
export const tokenAuthorId = (tokenId: string): string => TOKEN + tokenId;
export const personAuthorId = (personId: string): string => `person:${personId}`;

/** The id of the token that answers for a transaction which a caller or a schedule runs. */
export const writerTokenId = ({ writer }: Transaction): string => writer?.id.slice(TOKEN.length) ?? "";

/** Selects the token of every author that is one. */
export const AUTHOR_TOKENS = `SELECT substr(id, ${TOKEN.length + 1}) FROM authors WHERE id GLOB '${TOKEN}*'`;

const findAuthor = (db: Database, id: string): (Belonging & { name: string; admin: number }) | undefined =>
  db.get("SELECT * FROM authors WHERE id = ?", id);

/** Whether the token with this id is `token`, or a token that the same person holds on another machine. */
export function isSamePerson(db: Database, tokenId: string, token: Token): boolean {
  if (tokenId === token.id) return true;
  const written = findAuthor(db, tokenAuthorId(tokenId));
  return !written?.agent_of && (written?.person_id ?? tokenId) === personOf(token).id;
}

const recorded = new WeakSet<object>();

/** The id to store with what this transaction writes. An author's first write also costs a row for their name. */
export function recordAuthor(tx: Transaction): string | null {
  const { db, writer } = tx;
  if (!writer) return null;
  const { id, name, token } = writer;
  if (name === undefined || id === tokenAuthorId(ROOT.id) || recorded.has(writer)) return id;
  recorded.add(writer);
  if (findAuthor(db, id)) return id;
  db.put("authors", { id, name, admin: Number(token?.role === "admin"), ...belongingOf(token) });
  if (token) recordToken(tx, { id: token.id, expiresAt: token.expiresAt, revoked: false });
  return id;
}

function describeAuthor({ db, now }: Transaction, id: string): Author {
  const written = findAuthor(db, id);
  if (!id.startsWith(TOKEN)) return { id, name: written?.name ?? id };
  const owner = ownerOf(db, id.slice(TOKEN.length));
  const ownerId = tokenAuthorId(owner);
  if (owner === ROOT.id) return { id: ownerId, name: ROOT.name, admin: true };
  const isAdopted = ownerId !== id;
  const name = (isAdopted ? findAuthor(db, ownerId) : written)?.name ?? ownerId;
  const agent_of = (!isAdopted && written?.agent_of) || undefined;
  const end = findTokenEnd(db, owner);
  if (end && (end.revoked || (end.ends_at ?? Infinity) <= now)) return { id: ownerId, name, agent_of, revoked: true };
  // Only an admin can import. With no record of the token's end, the Directory has yet to say that it holds.
  return { id: ownerId, name, agent_of, admin: end && (isAdopted || written?.admin) ? true : undefined };
}

const described = new WeakMap<Transaction, Map<string, Author>>();

/** An author as they stand now, read once however many rows name them. Brief results have none. */
export function showAuthor(tx: Transaction, id: string | null): Author | undefined {
  if (id === null || tx.brief) return undefined;
  const known = described.get(tx) ?? new Map<string, Author>();
  const found = known.get(id) ?? describeAuthor(tx, id);
  described.set(tx, known.set(id, found));
  return found;
}
