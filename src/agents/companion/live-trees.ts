// Keeps the unmerged work of each working tree that a session is in reported, as it changes.
import { existsSync } from "node:fs";
import { type Checkout, checkoutsAround } from "../../checkout/checkout.ts";
import type { RepoConfig } from "../../checkout/state/config.ts";
import { TreeWatch } from "../../checkout/tree-watch.ts";
import { Reporter } from "../../checkout/unmerged/reporter.ts";
import type { ProjectClient } from "../../client/connect.ts";
import type { ProjectEvent } from "../../protocol/event-types.ts";
import { HOUR, SECOND } from "../../protocol/time.ts";
import { WorkQueue } from "../../system/waiting.ts";
import type { WorkingTree } from "../session/connection.ts";
import type { OpenConversation } from "../session/open-conversations.ts";

/** A burst of writes, as from a formatter or a checkout, makes one report. */
const SETTLE_MS = 400;
const RETRY = 20 * SECOND;

interface Surroundings {
  stateDir: string;
  config: RepoConfig;
  project: ProjectClient;
  /** The server has a new warning, which its event may not have brought yet. */
  onConflict(): void;
  /** Keeps the companion from exiting before the work is done. */
  track(work: Promise<unknown>): void;
}

class LiveTree implements WorkingTree {
  readonly reporter: Reporter;
  usedAt = Date.now();
  readonly #around: Surroundings;
  readonly #watch: TreeWatch;
  #timer: NodeJS.Timeout | undefined;
  #dueAt = Infinity;
  #recheck = false;
  readonly #scans = new WorkQueue();
  #warnedOf = "";

  constructor(checkout: Checkout, around: Surroundings) {
    this.#around = around;
    this.reporter = new Reporter(checkout, around.config);
    this.#watch = new TreeWatch(checkout, () => this.#schedule(SETTLE_MS));
    this.recheck();
  }

  /** One at a time, so that a caller who finds no changes left still waits until they have been read. */
  scanChanges(): Promise<string[]> {
    return this.#scans.run(async () => {
      const paths = await this.#watch.takeChanges();
      return paths?.length === 0 ? [] : this.reporter.scan(paths);
    });
  }

  async sync(signal?: AbortSignal): Promise<boolean> {
    const recheck = this.#recheck;
    this.#recheck = false;
    try {
      const { conflicts } = await this.reporter.sync(this.#around.project, { recheck, signal });
      const warnedOf = conflicts.map(({ path, work_id, lines }) => `${path} ${work_id} ${lines?.length}`).join();
      const isNew = warnedOf !== "" && warnedOf !== this.#warnedOf;
      if (isNew) this.#around.onConflict();
      this.#warnedOf = warnedOf;
      return isNew;
    } catch (error) {
      this.#recheck ||= recheck;
      this.#schedule(RETRY);
      throw error;
    }
  }

  async reportLater(paths?: string[]): Promise<void> {
    this.#watch.include(paths);
  }

  /** Judges again, for a change of someone else's that only this side may have the objects to judge. */
  recheck(): void {
    this.#recheck = true;
    this.#schedule(SETTLE_MS);
  }

  /** Sends what is still waiting, so that a session's last edit is reported. */
  close(): void {
    if (this.#timer) this.#report();
    this.#watch.close();
  }

  #schedule(delay: number): void {
    if (Date.now() + delay >= this.#dueAt) return;
    clearTimeout(this.#timer);
    this.#dueAt = Date.now() + delay;
    this.#timer = setTimeout(() => this.#report(), delay);
  }

  #report(): void {
    clearTimeout(this.#timer);
    [this.#timer, this.#dueAt] = [undefined, Infinity];
    this.#around.track(this.scanChanges().then(() => this.sync(AbortSignal.timeout(RETRY))));
  }
}

export class LiveTrees {
  readonly #around: Surroundings;
  readonly #trees = new Map<string, LiveTree>();
  readonly #rootsByFolder = new Map<string, Checkout | undefined>();

  constructor(around: Surroundings) {
    this.#around = around;
  }

  get(checkout: Checkout): WorkingTree {
    const tree = this.#trees.get(checkout.root) ?? new LiveTree(checkout, this.#around);
    tree.usedAt = Date.now();
    this.#trees.set(checkout.root, tree);
    return tree;
  }

  /** Watches the trees that these sessions started in, and lets go of those that nobody has used for an hour. */
  follow(sessions: readonly OpenConversation[]): void {
    const { stateDir, config } = this.#around;
    for (const { cwd } of config.edits === "lines" ? sessions : []) {
      if (!this.#rootsByFolder.has(cwd))
        this.#rootsByFolder.set(
          cwd,
          [...checkoutsAround(cwd)].find((found) => found.stateDir === stateDir),
        );
      const checkout = this.#rootsByFolder.get(cwd);
      if (checkout?.gitDir && existsSync(checkout.root)) this.get(checkout);
    }
    for (const [root, tree] of this.#trees) {
      if (Date.now() - tree.usedAt < HOUR && existsSync(root)) continue;
      tree.close();
      this.#trees.delete(root);
    }
  }

  /** Null stands for events that may have been missed. */
  onEvent(event: ProjectEvent | null): void {
    if (event && event.type !== "unmerged.reported" && event.type !== "project.replaced") return;
    const { work_id, paths, count } = (event?.data ?? {}) as { work_id?: string; paths?: string[]; count?: number };
    for (const tree of this.#trees.values()) {
      const mine = tree.reporter.paths();
      const concerns = !paths || (count ?? 0) > paths.length || paths.some((path) => mine.includes(path));
      if (mine.length && concerns && !(work_id && tree.reporter.isOwnWork(work_id))) tree.recheck();
    }
  }

  close(): void {
    for (const tree of this.#trees.values()) tree.close();
  }
}
