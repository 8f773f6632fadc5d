import type { Token } from "./access.ts";
import type { Database } from "./database.ts";
import type { Operation } from "./operation.ts";
import type { SearchDocument } from "./search-index.ts";
import type { SessionHooks, Transaction } from "./transaction.ts";

/** Everything the Project object knows about a feature. */
export interface Feature extends SessionHooks {
  operations: readonly Operation[];
  /** Tables that stay out of exports, each with any named `<table>_…`: secrets, and what can be rebuilt. */
  unexported?: readonly string[];
  /** Runs after the migrations, in their transaction, each time the project's data is opened. */
  onOpen?(db: Database, features: readonly Feature[]): void;
  /** Runs in the transaction of an import, once the rows are in. */
  onImport?(db: Database, importer: Pick<Token, "id" | "projects">): void;
  /** All that it has for `search`, so that the index can be rebuilt. */
  documents?(db: Database): Iterable<SearchDocument>;
  /** When `sweep` next has work. */
  nextDeadline?(db: Database): number | undefined;
  /** Does what is due. It runs on the alarm, and before any call that arrives ahead of a late alarm. */
  sweep?(tx: Transaction): void;
}
