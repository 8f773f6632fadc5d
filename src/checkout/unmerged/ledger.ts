import { createHash, randomBytes } from "node:crypto";
import type { Verdict } from "../../protocol/unmerged.ts";
import type { Checkout } from "../checkout.ts";
import { statePath } from "../state/paths.ts";
import { anyText, boolean, listOf, number, optional, pair, record, text } from "../state/shapes.ts";
import { fact, family, Store } from "../state/store.ts";
import { cloneId } from "../state/tree-id.ts";
import { verdictShape, withLockIfWritable } from "./stored.ts";

/** Where a work was last seen. */
export interface WorkLocation {
  id: string;
  /** The branch's name. Absent for a detached tree. */
  ref?: string | undefined;
  tree: string;
  /** The tree's git folder, from the clone's. Empty for the main tree. */
  gitFolder: string;
  /** See `processScope`. Only from there can it be told that the tree's folder is gone. */
  scope: string;
  checkedOut: boolean;
}

/** What the server was told of one work. */
export interface Sent extends WorkLocation {
  /** The work's head and the base branch's tip. */
  commits: string;
  /** Absent while it is not known what the server has. */
  confirmed?: { digest: string; files: [path: string, hash: string][]; at: number; verdict: Verdict } | undefined;
}

export const fingerprint = (value: unknown): string =>
  createHash("sha256").update(JSON.stringify(value)).digest("hex").slice(0, 24);

const CONFIRMED = record<NonNullable<Sent["confirmed"]>>({
  digest: anyText,
  files: listOf(pair),
  at: number,
  verdict: verdictShape,
});
const SENT = family(
  "",
  record<Sent>({
    id: text,
    ref: optional(text),
    tree: text,
    checkedOut: boolean,
    gitFolder: anyText,
    scope: text,
    commits: anyText,
    confirmed: optional(CONFIRMED),
  }),
  { until: "done" },
  ".json",
);
const KEY = fact("key", text, { until: "removal", spare: true });
const REFUSED_AT = fact("unsupported-at", number, { until: "removal" });

/** The reports that one clone has made to one project. A copy of the clone starts its own. Write only under `withLock`. */
export class Ledger {
  readonly #store: Store;
  readonly #clone: string;

  constructor(checkout: Checkout, url: string, project: string) {
    this.#clone = cloneId(checkout);
    const folder = statePath(checkout.stateDir, "reports", fingerprint([this.#clone, url, project]));
    this.#store = new Store(checkout.stateDir, folder);
  }

  withLock<Value>(work: () => Promise<Value>, signal?: AbortSignal): Promise<Value> {
    return withLockIfWritable(this.#store, "lock", work, signal);
  }

  workId(ref: string | undefined, tree: string): string {
    return fingerprint(ref === undefined ? [tree] : [this.#clone, ref]);
  }

  /** The secret with which the clone carries its reports on under a new token. */
  key(): string {
    const key = this.#store.get(KEY) ?? randomBytes(16).toString("hex");
    this.#store.set(KEY, key);
    return key;
  }

  /** When the server was last found to be too old to take reports. */
  get refusedAt(): number {
    return this.#store.get(REFUSED_AT) ?? 0;
  }

  noteRefusal(): void {
    this.#store.set(REFUSED_AT, Date.now());
  }

  get(id: string): Sent | undefined {
    return this.#store.get(SENT.of(id));
  }

  all(): Sent[] {
    return this.#store.all(SENT);
  }

  put(sent: Sent): void {
    this.#store.set(SENT.of(sent.id), sent);
  }

  delete(id: string): void {
    this.#store.set(SENT.of(id), undefined);
  }
}
