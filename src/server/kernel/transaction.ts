import type { EventType } from "../../protocol/event-types.ts";
import type { Token } from "./access.ts";
import type { Cost } from "./cost.ts";
import type { Database } from "./database.ts";
import type { Signal } from "./wait.ts";

export interface Session {
  name: string;
  roles: string[];
}

/** Who answers for what a transaction writes. A schedule has only the id of the token that set it. */
interface Writer {
  id: string;
  name?: string;
  token?: Token;
}

/** One synchronous transaction on a project. All of it happens, or none. */
export interface Transaction {
  readonly db: Database;
  readonly cost: Cost;
  readonly now: number;
  readonly project: string;
  readonly features: readonly SessionHooks[];
  /** Who changes are credited to: a session, `token:<name>`, `human:<name>` or `server`. */
  actor: string;
  /** Absent when the server itself acts. */
  writer?: Writer | undefined;
  /** Set under `?results=brief`, whose results leave out what only programs need. */
  readonly brief?: boolean;
  /** Appends to the event log and returns the new project revision. */
  emit(type: EventType, data: Record<string, unknown>): number;
  /** Tells waiting calls of a change once the transaction has committed. Nothing is stored. */
  signal(signal: Signal): void;
  /** The revision that the next event will have, for something that takes it as its id. */
  nextRevision(): number;
  /** Runs part of the transaction as another actor. If that part throws, it alone is undone. */
  savepoint<Result>(actor: string, work: () => Result, writer?: Writer): Result;
  /** Asks for features' `sweep` to run no later than this. */
  wakeAt(time: number): void;
}

/** The claims, tasks and open todos of a session. */
export interface Holdings {
  claims: string[];
  tasks: { id: string; title: string; status: string }[];
  todos: string[];
}

export interface Preview extends Partial<Pick<Holdings, "claims" | "tasks">> {
  /** Given when there are more claims than were asked for. */
  claimsTotal?: number | undefined;
}

export interface SessionEnd {
  reason: "signed_off" | "expired" | "ended";
  note?: string | undefined;
}

/** How a feature takes part in the life of a session, without the sessions feature having to import it. */
export interface SessionHooks {
  /** Runs before `onSignOn` when a name gets a bearer: a new session, one that resumes, or a takeover. */
  onNewBearer?(tx: Transaction, name: string): void;
  onSignOn?(tx: Transaction, session: Session): void;
  onSessionEnd?(tx: Transaction, name: string, end: SessionEnd): void;
  /** The ids of the tokens that have work in progress here. */
  tokensAtWork?(db: Database): string[];
  /** Ends that work. `cause` completes a sentence that begins "The token". */
  onTokenEnd?(tx: Transaction, tokenId: string, cause: string): void;
  holdings?(tx: Transaction, name: string): Partial<Holdings>;
  /** The first `count` of what a session holds, for lists of sessions, which cannot afford to fetch it all. */
  preview?(tx: Transaction, name: string, count: number): Preview;
  /** Fields added to the result of sign_on. */
  briefing?(tx: Transaction, session: Session): Record<string, unknown>;
  /** Notices for the caller's next result. */
  notices?(tx: Transaction, session: Session): string[];
  /** Names that a new session gets only if it asks for them by name. */
  reservedNames?(db: Database): string[];
}
