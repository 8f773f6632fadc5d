import { CoordError } from "../../../protocol/errors.ts";
import { byLikeness, foldCase, listed } from "../../../protocol/text.ts";
import type { Token } from "../../kernel/access.ts";
import type { Database } from "../../kernel/database.ts";
import { cachedSha256 } from "../../kernel/secrets.ts";
import type { Holdings, Session, Transaction } from "../../kernel/transaction.ts";
import type { Belonging } from "../tokens/store.ts";

/** What makes a session the same one, under whatever name and handle. */
export interface Identity {
  identity: string;
  /** Whether the server chose its name. */
  default_name: number;
}

export interface SessionRow extends Identity, Belonging {
  /** The name in lower case. `name` keeps its first spelling, which other tables refer to. */
  key: string;
  name: string;
  state: "live" | "signed_off" | "expired" | "ended";
  handle_key: string;
  token_id: string;
  token_name: string;
  machine: string | null;
  branch: string | null;
  summary: string | null;
  status: string | null;
  roles: string;
  ttl: number;
  signed_on_at: number;
  /** For a session that is over, when it ended. */
  expires_at: number;
  notices: string | null;
}

export interface HandleRow extends Identity {
  key: string;
  session: string;
  state: SessionRow["state"] | "replaced";
  /** What the session held when it ended or was taken over. */
  lost: string | null;
  ended_at: number | null;
}

/** Handles are stored only as this hash, which also ties each to its token. */
export const handleKey = (token: Token, handle: string): string => cachedSha256(`${token.id}\n${handle}`).slice(0, 24);

export const findHandle = (db: Database, key: string): HandleRow | undefined =>
  db.cached<HandleRow>("handles", "SELECT * FROM handles WHERE key = ?", key)[0];

export const findSession = (db: Database, name: string): SessionRow | undefined =>
  db.cached<SessionRow>("sessions", "SELECT * FROM sessions WHERE key = ?", foldCase(name))[0];

/** A session under the name that it had last, unless that has gone to another. */
export const findByIdentity = (db: Database, identity: string): SessionRow | undefined =>
  db.get<SessionRow>("SELECT * FROM sessions WHERE identity = ? ORDER BY state <> 'live', signed_on_at DESC", identity);

/** A session that has ever signed on; otherwise an error with the names that have. */
export function knownSession(db: Database, name: string): SessionRow {
  const row = findSession(db, name);
  if (row) return row;
  const recent = db.column<string>("SELECT name FROM sessions ORDER BY expires_at DESC LIMIT 1000");
  const names = byLikeness(name, recent).slice(0, 20);
  const known = names.length ? `Known sessions: ${listed(names, 20)}.` : "No session has signed on yet.";
  throw new CoordError("not_found", `No session is named ${name}. ${known}`, { sessions: names });
}

export const liveSessions = (db: Database, afterKey = ""): Iterable<SessionRow> =>
  db.each<SessionRow>("SELECT * FROM sessions WHERE state = 'live' AND key > ? ORDER BY key", afterKey);

export const liveCount = (db: Database): number =>
  db.value<number>("SELECT count(*) FROM sessions WHERE state = 'live'") ?? 0;

export const asSession = (row: SessionRow): Session => ({ name: row.name, roles: JSON.parse(row.roles) as string[] });

export function holdingsOf(tx: Transaction, name: string): Holdings {
  const parts = tx.features.map((feature) => feature.holdings?.(tx, name));
  return Object.assign({ claims: [], tasks: [], todos: [] }, ...parts);
}

/** Tells the event stream that a session has mail or a notice, or has ended. Nothing is stored. */
export const markConcerned = (tx: Transaction, session: string): void => tx.signal({ type: "concerns", session });

const MAX_NOTICES = 10;

/** Stores a notice for a live session's next result. */
export function addNotice(tx: Transaction, name: string, notice: string): void {
  const { db } = tx;
  const row = findSession(db, name);
  if (row?.state !== "live") return;
  const notices = [...(JSON.parse(row.notices ?? "[]") as string[]), notice];
  if (notices.length > MAX_NOTICES) {
    notices.splice(0, 2, "Older notices were dropped. Call get_context to see what you still hold.");
  }
  db.run("UPDATE sessions SET notices = ? WHERE key = ?", JSON.stringify(notices), row.key);
  markConcerned(tx, row.name);
}

export function takeNotices({ db }: Transaction, { name }: Session): string[] {
  const row = findSession(db, name);
  if (!row?.notices) return [];
  db.run("UPDATE sessions SET notices = NULL WHERE key = ?", row.key);
  return JSON.parse(row.notices) as string[];
}
