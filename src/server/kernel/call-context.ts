import type { ProjectEvent } from "../../protocol/event-types.ts";
import type { Token } from "./access.ts";
import type { Session, Transaction } from "./transaction.ts";

/** A waiting call's place in a fair queue. */
export interface QueueEntry {
  session: string;
  paths: string[];
  mode: "exclusive" | "shared";
}

/** A transaction run for a caller. */
export interface CallContext extends Transaction {
  readonly token: Token;
  readonly handle: string | undefined;
  session: Session | null;
  /** Set when no model will see the result: notices are kept for a call that it does see. */
  keepNotices: boolean;
  /** The project revision when the call arrived. */
  readonly arrivedAt: number;
  /** The queue entries of the calls that have waited longer than this one. */
  queueAhead(): QueueEntry[];
  /**
   * Marks the answer this run goes on to give, result or error, as provisional. While the caller has
   * wait_seconds left, the operation runs again after each event that matches.
   */
  waitFor(matches: (event: ProjectEvent) => boolean, entry?: QueueEntry): void;
}
