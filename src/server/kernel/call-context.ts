import type { EventType, ProjectEvent } from "../../protocol/event-types.ts";
import type { Token } from "./access.ts";
import type { Database } from "./database.ts";
import type { Feature } from "./feature.ts";

export interface Session {
  name: string;
  roles: string[];
}

/** One synchronous transaction on a project. All of it happens, or none. */
export interface Transaction {
  readonly db: Database;
  readonly now: number;
  readonly project: string;
  readonly features: readonly Feature[];
  /** Who changes are credited to: a session, `token:<name>`, `human:<name>` or `server`. */
  actor: string;
  /** Appends to the event log and returns the new project revision. */
  emit(type: EventType, data: Record<string, unknown>): number;
  /** The revision that the next event will have, for something that takes it as its id. */
  nextRevision(): number;
  /** Runs part of the transaction as another actor. If that part throws, it alone is undone. */
  attempt<Result>(actor: string, work: () => Result): Result;
  /** Asks for features' `sweep` to run no later than this. */
  wakeAt(time: number): void;
}

/** A waiting call's place in a fair queue. */
export interface QueueEntry {
  session: string;
  paths: string[];
  mode: "exclusive" | "shared";
}

/** A transaction run for a caller. */
export interface Context extends Transaction {
  readonly token: Token;
  readonly handle: string | undefined;
  session: Session | null;
  /** Set when no model will see the result: notices are kept for a call that it does see. */
  keepNotices: boolean;
  /** The project revision when the call arrived. */
  readonly arrivedAt: number;
  /** Those who have waited longer than this call. */
  queueAhead(): QueueEntry[];
  /**
   * Marks the answer this run goes on to give, result or error, as provisional. While the caller has
   * wait_seconds left, the operation runs again after each event that matches.
   */
  waitFor(matches: (event: ProjectEvent) => boolean, entry?: QueueEntry): void;
}
