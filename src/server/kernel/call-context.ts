import type { Token } from "./access.ts";
import type { Session, Transaction } from "./transaction.ts";
import type { Queue } from "./wait.ts";

/** A transaction run for a caller. */
export interface CallContext extends Transaction {
  readonly token: Token;
  readonly handle: string | undefined;
  session: Session | null;
  /** Set when no model will see the result: notices are kept for a call that it does see. */
  keepNotices: boolean;
  /** The project revision when the call arrived. */
  readonly arrivedAt: number;
  readonly queue: Queue;
  /** Whether a `Wait` that the handler returns would be waited out. */
  readonly mayWait: boolean;
}
