// Keeps the unmerged work of each working tree that a session is in reported, as it changes.
import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { type Checkout, checkoutsAround } from "../../checkout/checkout.ts";
import { RefWatch } from "../../checkout/ref-watch.ts";
import type { RepoConfig } from "../../checkout/state/config.ts";
import { TreeWatch, WatchBudget } from "../../checkout/tree-watch.ts";
import { branchHeads } from "../../checkout/unmerged/other-works.ts";
import { Reporter } from "../../checkout/unmerged/reporter.ts";
import { type BaseBranch, findBase } from "../../checkout/unmerged/scan.ts";
import type { ProjectClient } from "../../client/connect.ts";
import type { ProjectEvent } from "../../protocol/event-types.ts";
import { HOUR, SECOND } from "../../protocol/time.ts";
import { WorkQueue } from "../../system/waiting.ts";
import type { WorkingTree } from "../session/connection.ts";
import { type OpenConversation, openConversations } from "../session/open-conversations.ts";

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
  /** When each conversation last used the tree, by its id. */
  readonly users = new Map<string, number>();
  scannedAt = 0;
  #isClosed = false;
  readonly #around: Surroundings;
  readonly #watch: TreeWatch;
  #timer: NodeJS.Timeout | undefined;
  #dueAt = Infinity;
  #recheck = false;
  readonly #scans = new WorkQueue();
  #warnedOf = "";
  /** The scans of the reports that are under way. */
  readonly #unsent = new Set<Promise<string[]>>();

  constructor(checkout: Checkout, around: Surroundings, budget: WatchBudget) {
    this.#around = around;
    this.reporter = new Reporter(checkout, around.config);
    this.#watch = new TreeWatch(checkout, budget, () => this.#schedule(SETTLE_MS));
    this.recheck();
  }

  /** Includes what a report in the background has found first, and has not had judged yet. */
  async scanChanges(): Promise<string[]> {
    if (!this.#watch.seesEverything) this.#watch.include(undefined);
    // A report's failure is logged where it is tracked.
    const unsent = [...this.#unsent].map((scan) => scan.catch(() => []));
    return [...new Set((await Promise.all([...unsent, this.#scanKnownChanges()])).flat())];
  }

  /** One at a time, so that a caller who finds no changes left still waits until they have been read. */
  #scanKnownChanges(): Promise<string[]> {
    return this.#scans.run(async () => {
      const paths = await this.#watch.takeChanges();
      if (paths?.length === 0) return [];
      this.scannedAt = Date.now();
      try {
        return await this.reporter.scan(paths);
      } catch (error) {
        this.#watch.include(paths);
        if (!this.#isClosed) this.#schedule(RETRY);
        throw error;
      }
    });
  }

  /** Reads the tree again if its own branch or the base branch has moved. A scan that is under way may settle that. */
  async followRefs(base: BaseBranch | undefined, heads: Map<string, string>): Promise<void> {
    if (!(await this.#scans.run(() => this.reporter.isCurrent(base, heads)))) await this.reportLater();
  }

  reviewOtherWorks(): void {
    this.reporter.reviewAtNextSync();
    this.#schedule(SETTLE_MS);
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
    this.#schedule(SETTLE_MS);
  }

  /** Judges again after someone else's change, since their clone may lack the commits to judge it. */
  recheck(): void {
    this.#recheck = true;
    this.#schedule(SETTLE_MS);
  }

  /** Sends what is still waiting, so that a session's last edit is reported. */
  close(): void {
    this.#isClosed = true;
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
    this.#timer = undefined;
    this.#dueAt = Infinity;
    const scan = this.#scanKnownChanges();
    this.#unsent.add(scan);
    this.#around.track(scan.then(() => this.sync(AbortSignal.timeout(RETRY))).finally(() => this.#unsent.delete(scan)));
  }
}

export class LiveTrees {
  readonly #around: Surroundings;
  readonly #trees = new Map<string, LiveTree>();
  readonly #budget: WatchBudget;
  /** By the folder that an open session started in. */
  #checkouts = new Map<string, Checkout | undefined>();
  #refs: RefWatch | undefined;
  #refsTimer: NodeJS.Timeout | undefined;

  constructor(around: Surroundings, budget = new WatchBudget()) {
    this.#around = around;
    this.#budget = budget;
  }

  get(checkout: Checkout, user: string): WorkingTree {
    const tree = this.#trees.get(checkout.root) ?? new LiveTree(checkout, this.#around, this.#budget);
    tree.users.set(user, Date.now());
    this.#trees.set(checkout.root, tree);
    this.#refs ??= new RefWatch(dirname(this.#around.stateDir), () => {
      this.#refsTimer ??= setTimeout(() => this.#around.track(this.#followRefs()), SETTLE_MS);
    });
    return tree;
  }

  /** Watches the trees that these sessions started in. Any other is kept for an hour after an open session last used it. */
  follow(sessions: readonly Pick<OpenConversation, "id" | "cwd">[]): void {
    const { stateDir, config } = this.#around;
    const earlier = this.#checkouts;
    this.#checkouts = new Map();
    for (const { id, cwd } of config.edits === "lines" ? sessions : []) {
      const checkout = earlier.has(cwd)
        ? earlier.get(cwd)
        : [...checkoutsAround(cwd)].find((found) => found.stateDir === stateDir);
      this.#checkouts.set(cwd, checkout);
      if (checkout?.gitDir && existsSync(checkout.root)) this.get(checkout, id);
    }
    // `sessions` leaves out those in containers.
    const isOpen = (user: string): boolean =>
      sessions.some(({ id }) => id === user) || openConversations(stateDir, true).some(({ id }) => id === user);
    for (const [root, tree] of this.#trees) {
      for (const [user, usedAt] of tree.users) if (Date.now() - usedAt > HOUR || !isOpen(user)) tree.users.delete(user);
      if (tree.users.size > 0 && existsSync(root)) continue;
      tree.close();
      this.#trees.delete(root);
    }
    if (this.#trees.size === 0) this.#closeRefs();
  }

  /** Reads the refs once for all trees, so that only those that they concern are read again. */
  async #followRefs(): Promise<void> {
    this.#refsTimer = undefined;
    this.#refs?.renew();
    const root = [...this.#trees.keys()].find((folder) => existsSync(folder));
    if (!root) return;
    const [base, heads] = await Promise.all([findBase(root, this.#around.config.base), branchHeads(root)]);
    await Promise.all([...this.#trees.values()].map((tree) => tree.followRefs(base, heads)));
    // Any one tree can review the rest. If a commit caused this, the tree scanned last has that to do anyway.
    const [latest] = [...this.#trees]
      .filter(([folder]) => existsSync(folder))
      .sort(([, a], [, b]) => b.scannedAt - a.scannedAt);
    latest?.[1].reviewOtherWorks();
  }

  #closeRefs(): void {
    clearTimeout(this.#refsTimer);
    this.#refsTimer = undefined;
    this.#refs?.close();
    this.#refs = undefined;
  }

  /** Null stands for events that may have been missed. */
  onEvent(event: ProjectEvent | null): void {
    if (event && event.type !== "unmerged.reported" && event.type !== "project.replaced") return;
    const { work_id, paths, count } = (event?.data ?? {}) as { work_id?: string; paths?: string[]; count?: number };
    const isListComplete = paths !== undefined && (count ?? 0) <= paths.length;
    for (const tree of this.#trees.values()) {
      const concerns = tree.reporter.touches(isListComplete ? paths : undefined);
      if (concerns && !(work_id && tree.reporter.isOwnWork(work_id))) tree.recheck();
    }
  }

  close(): void {
    for (const tree of this.#trees.values()) tree.close();
    this.#closeRefs();
  }
}
