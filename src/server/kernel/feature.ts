import type { Session, Transaction } from "./call-context.ts";
import type { Database } from "./database.ts";
import type { Operation } from "./operation.ts";

/** What a session has in hand. */
export interface Holdings {
  claims: string[];
  tasks: { id: string; title: string; status: string }[];
  todos: string[];
}

export interface SessionEnd {
  reason: "signed_off" | "expired" | "ended";
  note?: string | undefined;
}

/** Something that `search` can find. */
export interface SearchDocument {
  number: number;
  kind: "note" | "context" | "task" | "message";
  /** Its id, or a context's name. */
  ref: string | number;
  section?: string;
  title: string;
  body: string;
  at: number;
}

/** Everything the Project object knows about a feature. */
export interface Feature {
  operations: readonly Operation[];
  /** Tables that stay out of exports, each with any named `<table>_…`: secrets, and what can be rebuilt. */
  unexported?: readonly string[];
  /** Runs after the migrations, in their transaction, each time the project's data is opened. */
  onOpen?(db: Database, features: readonly Feature[]): void;
  /** All that it has for `search`, so that the index can be rebuilt. */
  documents?(db: Database): Iterable<SearchDocument>;
  /** When `sweep` next has work. */
  nextDeadline?(db: Database): number | undefined;
  /** Does what is due. It runs on the alarm, and before any call that arrives ahead of a late alarm. */
  sweep?(tx: Transaction): void;
  onSignOn?(tx: Transaction, session: Session): void;
  onSessionEnd?(tx: Transaction, name: string, end: SessionEnd): void;
  holdings?(tx: Transaction, name: string): Partial<Holdings>;
  /** Fields added to the result of sign_on. */
  briefing?(tx: Transaction, session: Session): Record<string, unknown>;
  /** News for the caller's next result. */
  notices?(tx: Transaction, session: Session): string[];
  /** Names that a new session should not be given unasked. */
  reservedNames?(db: Database): string[];
}
