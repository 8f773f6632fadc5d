// Notices that files of a working tree have changed, by whatever tool, without polling where the system allows.
import { existsSync, type FSWatcher, readdirSync, statSync, watch } from "node:fs";
import { dirname, join, posix, sep } from "node:path";
import { fieldsOf, runGit } from "../system/git.ts";
import type { Checkout } from "./checkout.ts";

/** Linux needs a watch for each folder, out of an allowance that the user's editor shares. */
const MOST_FOLDERS = 4000;
const MOST_PATHS = 200;
const POLL_MS = 30_000;

/** What git rewrites when it commits, switches, fetches, merges or removes a branch. */
const GIT_STATE = /^(?:HEAD|index|FETCH_HEAD|ORIG_HEAD|MERGE_HEAD|packed-refs(?:\.lock)?|rebase-\w+|worktrees)$/;

const subfolders = (folder: string): string[] =>
  existsSync(folder)
    ? readdirSync(folder, { withFileTypes: true }).flatMap((entry) => (entry.isDirectory() ? entry.name : []))
    : [];

const ignoredAmong = (root: string, paths: string[]): Promise<string[]> =>
  runGit(root, ["check-ignore", "-z", "--stdin"], { input: paths.join("\0"), allow: [1] }).then(fieldsOf, () => []);

export class TreeWatch {
  readonly #checkout: Checkout;
  readonly #onChange: () => void;
  readonly #watchers = new Map<string, FSWatcher>();
  #known = new Set<string>();
  readonly #ignored = new Set<string>();
  /** Undefined stands for anything. */
  #changed: Set<string> | undefined;
  #foldersChanged = true;
  #polling: NodeJS.Timeout | undefined;
  #closed = false;

  constructor(checkout: Checkout, onChange: () => void) {
    this.#checkout = checkout;
    this.#onChange = onChange;
  }

  /** The files that may have changed since this was last asked, or undefined if any may have. */
  async takeChanges(): Promise<string[] | undefined> {
    const changed = this.#polling || this.#foldersChanged ? undefined : this.#changed;
    this.#changed = new Set();
    if (this.#foldersChanged && !this.#polling) await this.#watchFolders().catch(() => this.#poll());
    if (!changed) return undefined;
    // Remembering what git ignores keeps a busy log file from costing anything.
    const strangers = [...changed].filter((path) => !this.#known.has(path));
    const ignored = strangers.length ? await ignoredAmong(this.#checkout.root, strangers) : [];
    if (this.#ignored.size > 10_000) this.#ignored.clear();
    for (const path of ignored) this.#ignored.add(path);
    const kept = [...changed].filter((path) => !this.#ignored.has(path));
    if (!kept.some((path) => this.#isFolder(path))) return kept;
    await this.#watchFolders().catch(() => this.#poll());
    return undefined;
  }

  /** Adds files that are known to have changed, or with none all, since some file systems send no events. */
  include(paths: string[] | undefined): void {
    if (!paths) this.#changed = undefined;
    for (const path of paths ?? []) this.#changed?.add(path);
    this.#onChange();
  }

  close(): void {
    this.#closed = true;
    clearInterval(this.#polling);
    for (const watcher of this.#watchers.values()) watcher.close();
    this.#watchers.clear();
  }

  #isFolder(path: string): boolean {
    const full = join(this.#checkout.root, path);
    // A folder that was removed and made again needs a new watch.
    const watcher = this.#watchers.get(full);
    watcher?.close();
    return this.#watchers.delete(full) || statSync(full, { throwIfNoEntry: false })?.isDirectory() === true;
  }

  #note(path: string | undefined): void {
    if (path !== undefined && (this.#ignored.has(path) || /^\.git(?:\/|$)/.test(path))) return;
    if (path?.endsWith(".gitignore")) this.#ignored.clear();
    const isTooMuch = path === undefined || path.endsWith(".gitignore") || (this.#changed?.size ?? 0) >= MOST_PATHS;
    if (isTooMuch) [this.#changed, this.#foldersChanged] = [undefined, true];
    else this.#changed?.add(path);
    this.#onChange();
  }

  async #watchFolders(): Promise<void> {
    this.#foldersChanged = false;
    const { root, gitDir, stateDir } = this.#checkout;
    const common = dirname(stateDir);
    const refs = ["heads", ...subfolders(join(common, "refs/remotes")).map((remote) => `remotes/${remote}`)];
    for (const folder of [gitDir ?? common, common])
      this.#watch(folder, (name) => GIT_STATE.test(name ?? "HEAD") && this.#note(undefined));
    for (const folder of [...refs.map((ref) => `refs/${ref}`), "worktrees"])
      this.#watch(join(common, folder), () => this.#note(undefined));

    if (process.platform !== "linux") return this.#watch(root, (name) => this.#note(name?.replaceAll(sep, "/")), true);
    const list = (...flags: string[]): Promise<string[]> =>
      runGit(root, ["ls-files", "-z", "--others", "--exclude-standard", ...flags]).then(fieldsOf);
    const [files, untracked] = await Promise.all([list("--cached"), list("--directory")]);
    this.#known = new Set(files);
    const folders = new Set([".", ...files.map((file) => posix.dirname(file))]);
    for (const folder of folders) folders.add(posix.dirname(folder));
    // git lists a new folder, but not the empty ones inside it.
    const fresh = new Set(untracked.flatMap((path) => (path.endsWith("/") ? path.slice(0, -1) : [])));
    for (const folder of fresh) {
      if (folders.add(folder).size > MOST_FOLDERS) break;
      for (const name of subfolders(join(root, folder)))
        if (name !== ".git" && name !== "node_modules") fresh.add(`${folder}/${name}`);
    }
    if (folders.size > MOST_FOLDERS) return this.#poll();
    for (const folder of folders)
      this.#watch(join(root, folder), (name) => this.#note(name && posix.join(folder, name)));
  }

  #watch(folder: string, listener: (name: string | undefined) => unknown, recursive = false): void {
    if (this.#closed || this.#watchers.has(folder) || !existsSync(folder)) return;
    const watcher = watch(folder, { recursive, persistent: false }, (_, name) => listener(name ?? undefined));
    this.#watchers.set(
      folder,
      watcher.on("error", () => this.#poll()),
    );
  }

  #poll(): void {
    if (!this.#closed) this.#polling ??= setInterval(this.#onChange, POLL_MS).unref();
  }
}
