import type { Joined, Person } from "../../protocol/admin.ts";
import { CoordError } from "../../protocol/errors.ts";
import type { Role } from "../../protocol/roles.ts";
import { iso } from "../../protocol/time.ts";
import type { Database } from "../kernel/database.ts";
import { type CodeRow, type Presented, spendCode } from "./codes.ts";
import { agentOf, endWithin, type IssuedToken, insertToken, mintToken } from "./tokens.ts";

/** What an invitation gives. It was checked against its maker's rights, which never change. */
export interface Offer {
  id: string;
  name: string;
  role: Role;
  projects: string[];
  invitedBy: string;
  accessSeconds?: number | undefined;
  /** When the maker's own token ends. */
  accessLimit: number | null;
  /** Set when the tokens are for the maker's own person. */
  person?: Person | undefined;
}

export interface Redeemed {
  joined: Joined;
  /** The person's token whose secret is `joined.token`. */
  token: IssuedToken;
}

/** Anyone can add machines of their own, and every isolate holds every token. */
const TOKENS_PER_PERSON = 1000;

export const offerOf = ({ content }: CodeRow): Offer => JSON.parse(content);

export const allInvitations = (db: Database): CodeRow[] =>
  db.all("SELECT * FROM codes WHERE kind = 'invitation' ORDER BY created_at");

function requireRoomFor(db: Database, { id, name }: Person): void {
  const count = db.value<number>("SELECT count(*) FROM tokens WHERE person ->> 'id' = ?", id) ?? 0;
  if (count < TOKENS_PER_PERSON) return;
  throw new CoordError("full", `${name} has ${count} tokens, which is the most. Ask an admin to revoke some.`);
}

/** Uses an invitation up and issues its two tokens. Call it inside a transaction. */
export function redeem(db: Database, presented: Presented): Redeemed {
  const code = spendCode(db, presented);
  const { name, role, projects, accessLimit, accessSeconds, person } = offerOf(code);
  if (person) requireRoomFor(db, person);
  const expiresAt = endWithin(accessLimit, accessSeconds);
  // Another machine's token hangs from the one that asked for it, so that a stolen token leaves no offspring.
  const own = mintToken({ name, role, projects, expiresAt, ...(person && { person, parent: code.maker }) });
  const agent = mintToken({ ...agentOf(own.token), name: `${name}'s agent` });
  insertToken(db, own.token);
  insertToken(db, agent.token);
  const expires_at = expiresAt === null ? null : iso(expiresAt);
  return {
    token: own.token,
    joined: { token: own.secret, agent_token: agent.secret, name, role, projects, expires_at },
  };
}
