// Notices that files of a working tree have changed, by whatever tool, without polling where the system allows.
import { join, posix, sep } from "node:path";
import { MINUTE, SECOND } from "../protocol/time.ts";
import { readText, statOf } from "../system/files.ts";
import { fieldsOf, runGit } from "../system/git.ts";
import { logError, logFailure, logged } from "../system/log.ts";
import type { Checkout } from "./checkout.ts";
import { FolderWatches, subfolders } from "./folder-watches.ts";
import { ignoredAmong } from "./unmerged/working-tree.ts";

/** Linux needs a watch for each folder, out of an allowance that the user's editor shares. */
const MOST_FOLDERS = 4000;
const MOST_FOLDERS_OF_ALL_TREES = 8000;
const MOST_PATHS = 200;
const MOST_IGNORED = 10_000;
const POLL_MS = 30 * SECOND;
const LONGEST_POLL_MS = 5 * MINUTE;

/** What git rewrites in a tree's own git folder when it commits, switches, fetches or merges there. */
const GIT_STATE = /^(?:HEAD|index|FETCH_HEAD|ORIG_HEAD|MERGE_HEAD|rebase-\w+)$/;

/** Half of the user's allowance at most. */
function linuxShare(): number {
  const allowance = Number(
    logged("read the limit on watches", () => readText("/proc/sys/fs/inotify/max_user_watches")),
  );
  return Math.min(MOST_FOLDERS_OF_ALL_TREES, allowance / 2 || Infinity);
}

/** Shares out watches among the trees of one process, and sets the rhythm of those that go without. */
export class WatchBudget {
  readonly #most: number;
  readonly #trees = new Map<TreeWatch, { folders: number; isWatched: boolean }>();

  constructor(most = process.platform === "linux" ? linuxShare() : Infinity) {
    this.#most = most;
  }

  /** Whether the tree may watch this many folders. It replaces the tree's last request. */
  request(tree: TreeWatch, folders: number): boolean {
    this.release(tree);
    const isWatched = folders <= MOST_FOLDERS && this.#count(true) + folders <= this.#most;
    this.#trees.set(tree, { folders, isWatched });
    return isWatched;
  }

  release(tree: TreeWatch): void {
    this.#trees.delete(tree);
  }

  /** The more there is to poll, the slower, so that polling takes about the same share of the CPU. */
  get pollMs(): number {
    return Math.min(LONGEST_POLL_MS, POLL_MS * Math.max(1, this.#count(false) / MOST_FOLDERS));
  }

  #count(isWatched: boolean): number {
    return [...this.#trees.values()].reduce((sum, tree) => sum + (tree.isWatched === isWatched ? tree.folders : 0), 0);
  }
}

/** The folders that hold files which git does not ignore, and new folders even if empty. */
async function foldersIn(root: string): Promise<Set<string>> {
  const list = (flag: string): Promise<Buffer> =>
    runGit(root, ["ls-files", "-z", "--others", "--exclude-standard", flag]);
  const folders = new Set(["."]);
  const files = await list("--cached");
  // One name at a time, since a list of all the names would take many megabytes.
  for (let start = 0, end = files.indexOf(0); end >= 0; start = end + 1, end = files.indexOf(0, start))
    folders.add(posix.dirname(files.toString("utf8", start, end)));
  for (const folder of folders) folders.add(posix.dirname(folder));
  if (folders.size > MOST_FOLDERS) return folders;
  // git lists a new folder, but not the empty ones inside it.
  const untracked = fieldsOf(await list("--directory"));
  const fresh = new Set(untracked.flatMap((path) => (path.endsWith("/") ? path.slice(0, -1) : [])));
  for (const folder of fresh) {
    if (folders.add(folder).size > MOST_FOLDERS) break;
    for (const name of subfolders(join(root, folder)))
      if (name !== ".git" && name !== "node_modules") fresh.add(`${folder}/${name}`);
  }
  return folders;
}

/** Ignore rules do not hold for a tracked file. Only the index says which those are, so it is read only if a rule matches. */
async function untrackedAndIgnored(root: string, paths: string[]): Promise<string[]> {
  const matched = [...(await ignoredAmong(root, paths))];
  if (matched.length === 0) return [];
  const input = matched.map((path) => `./${path}\0`).join("");
  const output = await runGit(root, ["check-ignore", "-z", "--stdin"], { input, allow: [1] });
  return fieldsOf(output).map((path) => path.slice("./".length));
}

export class TreeWatch {
  readonly #checkout: Checkout;
  readonly #budget: WatchBudget;
  readonly #onChange: () => void;
  readonly #folders = new FolderWatches((error) => this.#giveUp(error));
  readonly #gitFolder = new FolderWatches((error) => this.#giveUp(error));
  /** Remembered so that a busy log file costs nothing. */
  readonly #ignored = new Set<string>();
  /** Paths that the system reported, and paths that a caller named. */
  readonly #noticed = new Set<string>();
  readonly #named = new Set<string>();
  #anythingChanged = true;
  #foldersChanged = true;
  /** How many folders the tree had when last listed. */
  #folderCount = 0;
  #state: "watching" | "waiting for watches" | "failed" | "closed" = "watching";
  #nextPoll: NodeJS.Timeout | undefined;

  constructor(checkout: Checkout, budget: WatchBudget, onChange: () => void) {
    this.#checkout = checkout;
    this.#budget = budget;
    this.#onChange = onChange;
  }

  /** False if changes that nobody names are only found by the next poll. */
  get seesEverything(): boolean {
    return this.#state === "watching";
  }

  /** The files that are known to have changed since this was last asked, or undefined if any may have. */
  async takeChanges(): Promise<string[] | undefined> {
    const { root } = this.#checkout;
    const named = [...this.#named];
    const noticed = [...this.#noticed].filter((path) => !this.#named.has(path));
    let isWhole = this.#anythingChanged;
    this.#named.clear();
    this.#noticed.clear();
    this.#anythingChanged = false;
    if (this.#ignored.size > MOST_IGNORED) this.#ignored.clear();
    const ignored = isWhole
      ? []
      : await untrackedAndIgnored(root, noticed).catch(logFailure("ask git what it ignores"));
    for (const path of ignored ?? []) this.#ignored.add(path);
    const paths = [...named, ...noticed.filter((path) => !this.#ignored.has(path))];
    if (this.#foldersChanged || paths.some((path) => statOf(join(root, path))?.isDirectory())) {
      await this.#watchFolders().catch((error: unknown) => this.#giveUp(error));
      isWhole = true;
    }
    // A whole scan does what the next poll would have done.
    if (isWhole) this.#schedulePoll();
    return isWhole ? undefined : paths;
  }

  /** Adds files that are known to have changed, or with none all, since some file systems send no events. */
  include(paths: string[] | undefined): void {
    if (!paths) this.#anythingChanged = true;
    for (const path of paths ?? []) this.#named.add(path);
  }

  close(): void {
    this.#state = "closed";
    clearTimeout(this.#nextPoll);
    this.#folders.clear();
    this.#gitFolder.clear();
    this.#budget.release(this);
  }

  #note(path: string | undefined): void {
    if (path !== undefined && (this.#ignored.has(path) || /^\.git(?:\/|$)/.test(path))) return;
    // A watch stays with a folder that was moved or removed, so a new folder of that name needs its own.
    const wasFolder = path !== undefined && this.#folders.remove(join(this.#checkout.root, path));
    if (path === undefined || path.endsWith(".gitignore")) this.#ignored.clear();
    if (path === undefined || wasFolder || path.endsWith(".gitignore") || this.#noticed.size >= MOST_PATHS) {
      this.#anythingChanged = true;
      this.#foldersChanged = true;
    } else this.#noticed.add(path);
    this.#onChange();
  }

  async #watchFolders(): Promise<void> {
    this.#foldersChanged = false;
    const { root, gitDir } = this.#checkout;
    if (this.#state === "closed") return;
    if (gitDir) this.#gitFolder.add(gitDir, (name) => GIT_STATE.test(name ?? "HEAD") && this.#note(undefined));
    if (!this.seesEverything) return;
    if (process.platform !== "linux")
      return this.#folders.add(root, (name) => this.#note(name?.replaceAll(sep, "/")), true);

    const folders = await foldersIn(root);
    if (!this.seesEverything) return;
    this.#folderCount = folders.size;
    if (!this.#budget.request(this, folders.size)) {
      this.#state = "waiting for watches";
      return this.#folders.clear();
    }
    const wanted = new Map([...folders].map((folder) => [join(root, folder), folder]));
    this.#folders.keep((full) => wanted.has(full));
    for (const [full, folder] of wanted)
      this.#folders.add(full, (name) => this.#note(name && posix.join(folder, name)));
  }

  /** Hands the folders' watches back, since the system may have run out of them. */
  #giveUp(error: unknown): void {
    if (this.#state === "closed") return;
    logError("watch a working tree, which is polled instead", error);
    this.#state = "failed";
    this.#folders.clear();
    this.#budget.release(this);
    this.#schedulePoll();
  }

  #schedulePoll(): void {
    clearTimeout(this.#nextPoll);
    if (this.#state === "watching" || this.#state === "closed") return;
    this.#nextPoll = setTimeout(() => {
      // Another tree may have handed its watches back.
      if (this.#state === "waiting for watches" && this.#budget.request(this, this.#folderCount))
        this.#state = "watching";
      this.#note(undefined);
    }, this.#budget.pollMs).unref();
  }
}
