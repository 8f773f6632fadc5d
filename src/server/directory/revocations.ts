// Which tokens have been revoked, and which projects have yet to hear of it.
import { coversProject, type TokenStatus } from "../kernel/access.ts";
import type { Database } from "../kernel/database.ts";
import { deleteFamily } from "./tokens.ts";

/** A project that has to be told when a token is revoked. */
interface Listener {
  token_id: string;
  project: string;
}

/** Revokes a token and all that belong to it, and returns their ids. */
export function revokeFamily(db: Database, id: string): string[] {
  const projects = db.column<string>("SELECT name FROM projects");
  const family = deleteFamily(db, id);
  for (const token of family) {
    db.put("revoked_tokens", { id: token.id });
    // Any project that the token could open may hold work of its own, so each is told like one with a stream.
    for (const project of projects) {
      if (coversProject(token, project)) db.run("INSERT OR IGNORE INTO listeners VALUES (?, ?)", token.id, project);
    }
  }
  return family.map((token) => token.id);
}

/** Every token that this server has issued, revoked ones included. */
export function tokenStatuses(db: Database): TokenStatus[] {
  const issued = db.all<Omit<TokenStatus, "revoked">>("SELECT id, expires_at AS expiresAt FROM tokens");
  return [
    ...issued.map((token) => ({ ...token, revoked: false })),
    ...db.column<string>("SELECT id FROM revoked_tokens").map((id) => ({ id, expiresAt: null, revoked: true })),
  ];
}

/** Remembers where a token has had a stream, for its revocation. False if it has been revoked already. */
export function noteListener(db: Database, tokenId: string, project: string): boolean {
  if (!db.get("SELECT 1 FROM tokens WHERE id = ?", tokenId)) return false;
  db.run("INSERT OR IGNORE INTO listeners VALUES (?, ?)", tokenId, project);
  return true;
}

export const unannouncedRevocations = (db: Database): Listener[] =>
  db.all("SELECT * FROM listeners WHERE token_id NOT IN (SELECT id FROM tokens)");

export function markAnnounced(db: Database, { token_id, project }: Listener): void {
  db.run("DELETE FROM listeners WHERE token_id = ? AND project = ?", token_id, project);
}
