import { CoordError } from "../../protocol/errors.ts";
import type { Role } from "../../protocol/roles.ts";
import { earliest, SECOND } from "../../protocol/time.ts";
import { personOf, ROOT, type Token } from "../kernel/access.ts";
import type { Database } from "../kernel/database.ts";
import { randomHex, sha256 } from "../kernel/secrets.ts";

export interface IssuedToken extends Token {
  hash: string;
  createdAt: number;
  /** The id of the token whose revocation takes this one with it. */
  parent?: string | undefined;
}

export type Rights = Omit<IssuedToken, "id" | "hash" | "createdAt">;

interface TokenRow {
  id: string;
  hash: string;
  name: string;
  role: Role;
  projects: string;
  created_at: number;
  expires_at: number | null;
  agent: number;
  parent: string | null;
  person: string | null;
}

export function mintToken(rights: Rights): { token: IssuedToken; secret: string } {
  const id = randomHex(6);
  const secret = `coord_${id}_${randomHex(24)}`;
  return { token: { ...rights, id, hash: sha256(secret), createdAt: Date.now() }, secret };
}

/** `seconds` from now or `limit`, whichever comes first. Null is never. */
export function endWithin(limit: number | null, seconds: number | undefined): number | null {
  const end = earliest(limit, seconds && Date.now() + seconds * SECOND);
  return end === Infinity ? null : end;
}

/** The rights of an agent token that belongs to `holder`: by default the holder's own, and never an admin's. */
export function agentOf(holder: Token, { name, role, projects, expiresAt }: Rights = holder): Rights {
  const belonging = { agent: true, parent: holder.id, person: personOf(holder) } as const;
  return { name, role: role === "admin" ? "member" : role, projects, expiresAt, ...belonging };
}

export function allTokens(db: Database): IssuedToken[] {
  return db
    .all<TokenRow>("SELECT * FROM tokens ORDER BY created_at, agent, id")
    .map(({ projects, created_at, expires_at, agent, parent, person, ...rest }) => ({
      ...rest,
      projects: JSON.parse(projects) as string[],
      createdAt: created_at,
      expiresAt: expires_at,
      ...(agent ? { agent: true as const } : {}),
      ...(parent ? { parent } : {}),
      ...(person ? { person: JSON.parse(person) } : {}),
    }));
}

/** A caller's token comes from a cache, so whatever is to end with it checks here that it has not ended already. */
export function requireUnrevoked(db: Database, id: string): void {
  if (id === ROOT.id || db.get("SELECT 1 FROM tokens WHERE id = ?", id)) return;
  throw new CoordError("unauthorized", "The token was revoked. Ask an admin for a new one.");
}

export function insertToken(db: Database, token: IssuedToken): void {
  const { id, hash, name, role, parent } = token;
  if (parent) requireUnrevoked(db, parent);
  db.put<TokenRow>("tokens", {
    id,
    hash,
    name,
    role,
    projects: JSON.stringify(token.projects),
    created_at: token.createdAt,
    expires_at: token.expiresAt,
    agent: token.agent ? 1 : 0,
    parent: parent ?? null,
    person: token.person ? JSON.stringify(token.person) : null,
  });
}

/** Deletes a token and all that belong to it, at any remove, and returns them. */
export function deleteFamily(db: Database, id: string): Pick<Token, "id" | "projects">[] {
  return db
    .all<Pick<TokenRow, "id" | "projects">>(
      `WITH RECURSIVE family (id) AS (SELECT ? UNION SELECT tokens.id FROM tokens JOIN family ON parent = family.id)
       DELETE FROM tokens WHERE id IN family RETURNING id, projects`,
      id,
    )
    .map((row) => ({ id: row.id, projects: JSON.parse(row.projects) as string[] }));
}
