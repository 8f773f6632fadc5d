import { existsSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import type { ProjectClient } from "../../client/connect.ts";
import { CoordError } from "../../protocol/errors.ts";
import { MINUTE } from "../../protocol/time.ts";
import { type FileEntry, type OtherWork, pathsOf, type Verdict } from "../../protocol/unmerged.ts";
import { statOf } from "../../system/files.ts";
import { fieldsOf, runGit } from "../../system/git.ts";
import { logFailure } from "../../system/log.ts";
import { processScope } from "../../system/process-tree.ts";
import { type Checkout, realPath } from "../checkout.ts";
import { type RepoConfig, readRepoConfig } from "../state/config.ts";
import { statePath } from "../state/paths.ts";
import { fact, Store } from "../state/store.ts";
import { treeFolder, treeId } from "../state/tree-id.ts";
import { withoutIndex } from "./git.ts";
import { judgeBase } from "./judge.ts";
import { Ledger, type WorkLocation } from "./ledger.ts";
import { reviewOtherWorks } from "./other-works.ts";
import { conflictKey, judgeAll, Publisher } from "./publisher.ts";
import { type BaseBranch, findBase, type Scan, scanTree } from "./scan.ts";
import { scanShape, withLockIfWritable } from "./stored.ts";

interface SyncOptions {
  /** Ask the server even if nothing has changed here, since others' work may have. */
  recheck?: boolean | undefined;
  signal?: AbortSignal | undefined;
}

/** How long a server without `report_work` is left alone. */
const OLD_SERVER_PAUSE = 10 * MINUTE;
const OLD_SERVER = "The server is older than this client, and keeps no unmerged work. Upgrade the server.";

const SCAN = fact("scan-1.json", scanShape, { until: "removal" });

const plain = (path: string): string => path.replace(/^\.\//, "");

function changedPaths(before: Scan | undefined, after: Scan): string[] {
  // After a scan of a few paths, all other entries are the very same objects.
  const entriesOnlyIn = (files: FileEntry[] = [], others: FileEntry[] = []): Map<string, FileEntry> => {
    const shared = new Set(others);
    return new Map(files.filter((file) => !shared.has(file)).map((file) => [JSON.stringify(file), file]));
  };
  const old = entriesOnlyIn(before?.files, after.files);
  const now = entriesOnlyIn(after.files, before?.files);
  const changed = [...old, ...now].filter(([text]) => !old.has(text) || !now.has(text));
  return [...new Set(changed.flatMap(([, file]) => pathsOf(file)))];
}

/**
 * Reads one working tree's unmerged work and reports it. Its state is in files, which it shares with other processes.
 * Scans take turns, and so do syncs, but a slow server never holds up a scan.
 */
export class Reporter {
  readonly #checkout: Checkout;
  readonly #config: RepoConfig | undefined;
  readonly #store: Store;
  #loaded: { stamp: string; scan: Scan | undefined } | undefined;
  #isReviewDue = false;
  #baseChanges: { range: string; paths: Set<string> } | undefined;

  constructor(checkout: Checkout, config: RepoConfig | undefined) {
    this.#checkout = checkout;
    this.#config = config;
    this.#store = new Store(checkout.stateDir, treeFolder(checkout));
  }

  /** A companion can outlive `coord init --remove`, and must not bring back what that took away. */
  get #isOff(): boolean {
    const { gitDir, stateDir } = this.#checkout;
    return !gitDir || (this.#config !== undefined && !existsSync(statePath(stateDir, "config")));
  }

  /** Changes whenever the stored scan does. */
  get #stamp(): string {
    const found = statOf(join(this.#store.folder, SCAN.name));
    return [found?.ino, found?.mtimeMs, found?.size].join();
  }

  /** The newest scan, whichever process made it. */
  get #latest(): Scan | undefined {
    const stamp = this.#stamp;
    if (this.#loaded?.stamp !== stamp) this.#loaded = { stamp, scan: this.#store.get(SCAN) };
    return this.#loaded.scan;
  }

  /** Whether this tree's work, as last scanned, touches one of these paths or, with none given, any at all. */
  touches(paths?: string[]): boolean {
    const asked = paths && new Set(paths);
    return this.#latest?.files.some((file) => !asked || pathsOf(file).some((path) => asked.has(path))) ?? false;
  }

  /** Whether the last scan still stands, now that the base branch and the local branches are at these commits. */
  isCurrent(base: BaseBranch | undefined, heads: Map<string, string>): boolean {
    const scan = this.#latest;
    // A fetch can bring the history whose lack was the problem, and move no branch.
    if (!scan || (base && scan.problem)) return false;
    const isSameBase = scan.baseBranch?.name === base?.name && scan.baseBranch?.tip === base?.tip;
    return isSameBase && (scan.ref === undefined || heads.get(scan.ref) === scan.heads[0]);
  }

  /** Has the next sync look for branches and worktrees of the clone that have landed or gone. */
  reviewAtNextSync(): void {
    this.#isReviewDue = true;
  }

  /** Whether this is the work that the tree was on when last scanned. */
  isOwnWork(id: string): boolean {
    const scan = this.#latest;
    const config = this.#config;
    return (
      !!scan &&
      !!config &&
      new Ledger(this.#checkout, config.url, config.project).workId(scan.ref, treeId(this.#checkout)) === id
    );
  }

  /** Whether the base branch, as last scanned, may have changed one of these since the work left it. */
  async baseTouches(paths: string[]): Promise<boolean> {
    const scan = this.#latest;
    const tip = scan?.baseBranch?.tip;
    if (!scan || !tip || tip === scan.from) return !scan;
    const range = [scan.from, tip];
    if (this.#baseChanges?.range !== range.join()) {
      const { root } = this.#checkout;
      const args = ["diff-tree", "-r", "-z", "--name-only", ...range];
      const changed = await runGit(root, args, { env: withoutIndex(root) }).then(
        fieldsOf,
        logFailure("read the base branch"),
      );
      if (!changed) return true;
      this.#baseChanges = { range: range.join(), paths: new Set(changed) };
    }
    const changed = this.#baseChanges.paths;
    return paths.some((path) => changed.has(plain(path)));
  }

  /** Reads those files again, or all, and gives the paths whose entry changed. */
  async scan(paths?: string[]): Promise<string[]> {
    if (this.#isOff) return [];
    const { root, stateDir } = this.#checkout;
    return withLockIfWritable(this.#store, `${SCAN.name}.lock`, async () => {
      const earlier = this.#latest;
      const base = await findBase(root, readRepoConfig(stateDir)?.base);
      const scan = await scanTree(root, base, earlier && paths && { earlier, paths: paths.map(plain) });
      if (!paths || earlier?.ref !== scan.ref || earlier?.baseBranch?.tip !== base?.tip) this.#isReviewDue = true;
      if (!this.#isOff) this.#store.set(SCAN, scan);
      this.#loaded = { stamp: this.#stamp, scan };
      return changedPaths(earlier, scan);
    });
  }

  /** What can be said with no server. */
  async judgeAgainstBase(): Promise<Verdict> {
    const scan = this.#latest;
    return scan ? judgeBase(this.#checkout.root, scan) : { conflicts: [], unknown: [] };
  }

  /** Whether these files conflict with `others` or the base branch in a way that the server has not been told. */
  async hasNewConflict(paths: string[], others: OtherWork[]): Promise<boolean> {
    const scan = this.#latest;
    if (!scan || !this.#config || this.#isOff) return false;
    if (others.length === 0 && scan.upstream.length === 0) return false;
    const ledger = new Ledger(this.#checkout, this.#config.url, this.#config.project);
    const id = ledger.workId(scan.ref, treeId(this.#checkout));
    const strangers = others.filter(({ work_id }) => work_id !== id);
    const { conflicts } = await judgeAll(this.#checkout.root, scan, strangers, paths.map(plain));
    const sent = new Map(ledger.get(id)?.confirmed?.verdict.conflicts.map((old) => [conflictKey(old), old]));
    return conflicts.some((found) => {
      const old = sent.get(conflictKey(found));
      return !old || (found.lines?.length ?? 0) > (old.lines?.length ?? 0);
    });
  }

  /** Reports the last scan, judges it, and sends its conflicts. It rejects if the server cannot be reached. */
  async sync(project: ProjectClient, { recheck = false, signal }: SyncOptions = {}): Promise<Verdict> {
    if (this.#isOff) return { conflicts: [], unknown: [] };
    const ledger = new Ledger(this.#checkout, project.server.url, project.name);
    try {
      const publisher = new Publisher(this.#checkout.root, ledger, project, signal);
      if (recheck || Math.abs(Date.now() - ledger.refusedAt) > OLD_SERVER_PAUSE)
        return await ledger.withLock(() => this.#publish(publisher, recheck), signal);
    } catch (error) {
      if (!(error instanceof CoordError && error.details.unsupported)) throw error;
      ledger.noteRefusal();
    }
    const { conflicts, unknown } = await this.judgeAgainstBase();
    return { conflicts, unknown: [...unknown, { path: ".", branch: "*", reason: OLD_SERVER }] };
  }

  async #publish(publisher: Publisher, recheck: boolean): Promise<Verdict> {
    const checkout = this.#checkout;
    const scan = this.#latest;
    if (!scan || this.#isOff) return { conflicts: [], unknown: [] };
    const tree = treeId(checkout);
    const place: WorkLocation = {
      id: publisher.ledger.workId(scan.ref, tree),
      ref: scan.ref,
      tree,
      gitFolder: relative(dirname(checkout.stateDir), realPath(checkout.gitDir ?? "")).replaceAll("\\", "/"),
      scope: processScope(),
      checkedOut: true,
    };
    const review = (): Promise<void> => reviewOtherWorks(checkout, publisher, scan.baseBranch, place.id);
    // With no report of its own to compare, a recheck learns of a restored server only from the other works.
    publisher.isInDoubt = recheck && scan.files.length === 0;
    // The others go first, or a renamed branch would conflict with its old name.
    if (this.#isReviewDue || !publisher.ledger.get(place.id)?.checkedOut) await review();
    this.#isReviewDue = false;
    const verdict = await publisher.publish(place, scan, recheck);
    if (publisher.isInDoubt && scan.files.length > 0) await review();
    return verdict;
  }
}
