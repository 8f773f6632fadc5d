import { createHash, randomBytes } from "node:crypto";
import { existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import type { Verdict } from "../../protocol/unmerged.ts";
import { readText, writeAtomically } from "../../system/files.ts";
import type { Checkout } from "../checkout.ts";
import { cloneId } from "../tree-id.ts";

/** Where a work was last seen. */
export interface Place {
  id: string;
  /** The branch's name. Absent for a detached tree. */
  ref?: string | undefined;
  tree: string;
  /** The tree's git folder, from the clone's. Empty for the main tree. */
  gitFolder: string;
  /** See `scopeOf`. Only from there can it be told that the tree's folder is gone. */
  scope: string;
  checkedOut: boolean;
}

/** What the server was told of one work. */
export interface Sent extends Place {
  /** The work's head and the base branch's tip. */
  commits: string;
  /** Absent while it is not known what the server has. */
  confirmed?: { digest: string; files: [path: string, hash: string][]; at: number; verdict: Verdict } | undefined;
}

export const fingerprint = (value: unknown): string =>
  createHash("sha256").update(JSON.stringify(value)).digest("hex").slice(0, 24);

/** Our own state can be worked out again, so a damaged file counts as none. */
export function readState<State>(file: string): State | undefined {
  try {
    return JSON.parse(readFileSync(file, "utf8")) as State;
  } catch {
    return undefined;
  }
}

/** The reports that one clone has made to one project. A copy of the clone starts its own. Write only under `lock`. */
export class Ledger {
  readonly folder: string;
  readonly lock: string;
  readonly #clone: string;

  constructor(checkout: Checkout, url: string, project: string) {
    this.#clone = cloneId(checkout);
    this.folder = join(checkout.home, "reports", fingerprint([this.#clone, url, project]));
    this.lock = join(this.folder, "lock");
  }

  workId(ref: string | undefined, tree: string): string {
    return fingerprint(ref === undefined ? [tree] : [this.#clone, ref]);
  }

  /** The secret with which the clone carries its reports on under a new token. */
  key(): string {
    const file = join(this.folder, "key");
    const key = readText(file) || randomBytes(16).toString("hex");
    if (!existsSync(file)) writeAtomically(file, key, 0o600);
    return key;
  }

  get(id: string): Sent | undefined {
    return readState(join(this.folder, `${id}.json`));
  }

  all(): Sent[] {
    const names = existsSync(this.folder) ? readdirSync(this.folder) : [];
    return names.flatMap((name) => (name.endsWith(".json") && readState<Sent>(join(this.folder, name))) || []);
  }

  put(sent: Sent): void {
    writeAtomically(join(this.folder, `${sent.id}.json`), JSON.stringify(sent));
  }

  delete(id: string): void {
    rmSync(join(this.folder, `${id}.json`), { force: true });
  }
}
