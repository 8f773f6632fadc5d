// The clean checkouts in which checks and git hooks run. No agent touches them, and they are reused, so that a landing
// does not pay for a whole install. They are worktrees that git does not list, so they stay out of the user's way.
import { createHash } from "node:crypto";
import { once } from "node:events";
import { chmodSync, existsSync, lstatSync, mkdirSync, readdirSync, rmdirSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { dirname, join } from "node:path";
import { stampOf } from "../checkout/rescue/working-tree.ts";
import { statePath } from "../checkout/state/paths.ts";
import { listOf, number, record, text } from "../checkout/state/shapes.ts";
import { family, makeStateFolder, Store } from "../checkout/state/store.ts";
import { cloneId } from "../checkout/state/tree-id.ts";
import { withAnyLock } from "../system/lock.ts";
import { logError } from "../system/log.ts";
import {
  copyIncluded,
  entriesOf,
  fetchSubmodules,
  includedFiles,
  runCommand,
  setupKey,
  type TreeEntry,
} from "./furnish.ts";
import { type Fault, type Lander, rulesFor } from "./lander.ts";
import { namesOf, type Repository } from "./repository.ts";

/** For the whole clone, and so also the most checks that run at once. */
const MOST_CHECKOUTS = 20;

const LOCKS = Array.from({ length: MOST_CHECKOUTS }, (_, number) => `checkout-${number}.lock`);

export async function isAnyCheckoutInUse({ store }: Repository): Promise<boolean> {
  for (const name of LOCKS) if (!(await store.ifUnlocked(name, async () => true))) return true;
  return false;
}

/** What the set-up left that git does not track. */
interface Installed {
  key: string;
  /** The time of its newest file. Anything newer is a check's. */
  until: number;
  digest: string;
  emptyFolders: string[];
}

const INSTALLED = family(
  "installed-",
  record<Installed>({ key: text, until: number, digest: text, emptyFolders: listOf(text) }),
  { until: "done" },
);

/** By number: where each checkout's files are. */
const FOLDER = family("checkout-", text, { until: "removal" });

/** The folders of a clone's clean checkouts, for `coord init --remove`. */
export const checkoutFolders = (stateDir: string): string[] =>
  new Store(stateDir, statePath(stateDir, "landing"))
    .all(FOLDER)
    .filter((folder) => /[\\/]check-\w+-\d+$/.test(folder));

export interface CleanCheckout {
  path: string;
  port: number;
  /** The commit's tree with what has been changed in tracked files since the set-up. */
  treeNow(): Promise<string>;
}

interface Terms {
  /** Keep nothing from earlier uses. */
  afresh?: boolean;
  /** The commit whose coord.toml counts, and whose submodules are known to be obtainable. By default, the parent. */
  onto?: string;
  /** Submodules that have to be obtainable, although `onto` has them too. */
  needs?: string[];
}

/** The remainder tells checkouts apart, so two that pick a port at the same moment never pick the same. */
async function freePort(number: number): Promise<number> {
  for (;;) {
    const port = 20_000 + Math.floor(Math.random() * 500) * MOST_CHECKOUTS + number;
    const server = createServer().listen(port, "127.0.0.1");
    try {
      await once(server, "listening");
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === "EADDRINUSE") continue;
      throw error;
    }
    await once(server.close(), "close");
    return port;
  }
}

/** Some tools, such as Go, leave folders that nothing can be removed from. */
function unlockFolders(folder: string): void {
  chmodSync(folder, lstatSync(folder).mode | 0o700);
  for (const entry of readdirSync(folder, { withFileTypes: true }))
    if (entry.isDirectory()) unlockFolders(join(folder, entry.name));
}

class Slot {
  readonly path: string;
  readonly #repository: Repository;
  readonly #number: number;
  readonly #gitDir: string;

  constructor(repository: Repository, number: number) {
    const { checkout, worktrees } = repository;
    this.#repository = repository;
    this.#number = number;
    this.path = join(worktrees, `check-${cloneId(checkout).slice(0, 6)}-${number + 1}`);
    this.#gitDir = statePath(checkout.stateDir, "landing", `git-${number + 1}`);
  }

  git(...args: string[]): Promise<string> {
    return this.#repository.git(args, { cwd: this.path });
  }

  /** A checkout that git cannot reset, as after a kill or a full disk, is made again. */
  async resetTo(commit: string): Promise<void> {
    const { store } = this.#repository;
    if (store.get(FOLDER.of(this.#number)) !== this.path || !existsSync(this.path)) this.#discard();
    await this.#reset(commit).catch((error: unknown) => {
      logError("reuse a checkout", error);
      this.#discard();
      return this.#reset(commit);
    });
  }

  #discard(): void {
    const { store } = this.#repository;
    store.set(INSTALLED.of(this.#number), undefined);
    if (existsSync(this.path)) unlockFolders(this.path);
    for (const folder of [this.path, this.#gitDir]) rmSync(folder, { recursive: true, force: true });
    store.set(FOLDER.of(this.#number), this.path);
  }

  async #reset(commit: string): Promise<void> {
    const gitDir = this.#gitDir;
    const { stateDir } = this.#repository.checkout;
    makeStateFolder(stateDir, gitDir);
    mkdirSync(this.path, { recursive: true, mode: 0o700 });
    // Whatever state an earlier check gave git, such as a lock, a merge or sparse patterns, goes.
    for (const name of readdirSync(gitDir).filter((name) => name !== "index" && name !== "modules"))
      rmSync(join(gitDir, name), { recursive: true, force: true });
    rmSync(join(this.path, ".git"), { recursive: true, force: true });
    writeFileSync(join(gitDir, "commondir"), `${dirname(stateDir)}\n`);
    writeFileSync(join(gitDir, "gitdir"), `${join(this.path, ".git")}\n`);
    writeFileSync(join(gitDir, "HEAD"), `${commit}\n`);
    writeFileSync(join(this.path, ".git"), `gitdir: ${gitDir}\n`);
    // With this way of storing refs, HEAD is in a table of the worktree's own, which the reset writes.
    if (existsSync(join(dirname(stateDir), "reftable"))) mkdirSync(join(gitDir, "reftable"));
    await this.git(
      "-c",
      "core.sparseCheckout=false",
      "-c",
      "core.fsmonitor=",
      "reset",
      "-q",
      "--hard",
      "--no-recurse-submodules",
      commit,
    );
  }

  /** Lists what git does not track. Given what the set-up left, it first removes all that came later. */
  async #survey(installed?: Installed): Promise<Omit<Installed, "key">> {
    const hash = createHash("sha256");
    const found = { until: 0, emptyFolders: [] as string[] };
    const visit = (name: string): void => {
      const file = join(this.path, name);
      const stat = lstatSync(file);
      if (stat.isDirectory()) {
        for (const inner of readdirSync(file).sort()) visit(`${name}/${inner}`);
        if (readdirSync(file).length) return;
        if (installed && !installed.emptyFolders.includes(name)) rmdirSync(file);
        else found.emptyFolders.push(name);
      } else if (installed && stat.mtimeMs > installed.until) rmSync(file);
      else {
        hash.update(`${name}\0${stat.size} ${stat.mode} ${stat.mtimeMs}\0`);
        found.until = Math.max(found.until, stat.mtimeMs);
      }
    };
    for (const name of namesOf(await this.git("ls-files", "-z", "--others", "--directory")))
      visit(name.replace(/\/$/, ""));
    return { ...found, digest: hash.update(found.emptyFolders.join("\0")).digest("hex") };
  }

  /** Whether what the set-up made is still here and unchanged, once all else has been removed. */
  async keepsInstall(key: string): Promise<boolean> {
    const installed = this.#repository.store.get(INSTALLED.of(this.#number));
    if (installed?.key !== key) return false;
    const now = await this.#survey(installed).catch((error: unknown) => logError("clean a checkout", error));
    return now?.digest === installed.digest;
  }

  async clear(): Promise<void> {
    this.#repository.store.set(INSTALLED.of(this.#number), undefined);
    await this.git("clean", "-qffdx").catch(() => {
      unlockFolders(this.path);
      return this.git("clean", "-qffdx");
    });
  }

  async noteInstall(key: string): Promise<void> {
    this.#repository.store.set(INSTALLED.of(this.#number), { key, ...(await this.#survey()) });
  }

  async changedFiles(): Promise<string[]> {
    return namesOf(await this.git("diff", "--name-only", "--no-renames", "--ignore-submodules", "-z", "HEAD", "--"));
  }
}

/** A submodule that the change adds or moves has to be one that others can get. Any other may be private, and not needed. */
async function submoduleFault(
  lander: Lander,
  slot: Slot,
  entries: TreeEntry[],
  onto: string,
  needs: string[],
): Promise<SetupFault | undefined> {
  if (!entries.some(({ isSubmodule }) => isSubmodule)) return undefined;
  const missing = await fetchSubmodules(lander, slot.path, entries);
  await slot
    .git("submodule", "--quiet", "foreach", "--recursive", "git clean -qffdx")
    .catch((error) => logError("clean submodules", error));
  const before = missing.size ? await entriesOf(lander.repository, onto) : [];
  const idOf = (list: TreeEntry[], path: string): string | undefined => list.find((entry) => entry.path === path)?.id;
  for (const [path, said] of missing) {
    lander.log(`\nThe submodule ${path} could not be fetched: ${said}\n`);
    if (!needs.includes(path) && [path, ".gitmodules"].every((name) => idOf(before, name) === idOf(entries, name)))
      continue;
    const reason = `The set-up failed: the commit of the submodule ${JSON.stringify(path)} cannot be fetched from a URL in .gitmodules, so nobody could clone this.\n${said}`;
    return { kind: "failed", cause: "setup", reason, submodule: path };
  }
  return undefined;
}

export type SetupFault = Fault & { submodule?: string };

/** Runs `use` in a clean checkout of `commit` that has been set up. If the set-up fails, it gives that instead. */
export function inCleanCheckout<Value>(
  lander: Lander,
  commit: string,
  { afresh, onto = `${commit}^`, needs = [] }: Terms,
  use: (checkout: CleanCheckout) => Promise<Value>,
): Promise<Value | SetupFault> {
  const { repository, signal } = lander;
  const { store } = repository;
  makeStateFolder(store.stateDir, store.folder);
  const locks = LOCKS.map((name) => join(store.folder, name));
  const work = async (number: number): Promise<Value | SetupFault> => {
    const slot = new Slot(repository, number);
    const [{ setup }, entries, included, port] = await Promise.all([
      rulesFor(lander, onto),
      entriesOf(repository, commit),
      includedFiles(repository),
      freePort(number),
    ]);
    await slot.resetTo(commit);
    // Cleaning a submodule takes what the set-up made in it, so with submodules the set-up always runs.
    const canKeep = Boolean(setup) && !entries.some(({ isSubmodule }) => isSubmodule);
    const key = setupKey(repository, entries, included, setup);
    const isKept = canKeep && !afresh && (await slot.keepsInstall(key));
    if (!isKept) {
      await slot.clear();
      const fault = await submoduleFault(lander, slot, entries, onto, needs);
      if (fault) return fault;
      copyIncluded(repository, included, slot.path);
    }
    // Git can see a file as changed in a fresh checkout: for its line ends, a filter, or a name that differs only by case.
    const stampChanged = async (): Promise<Map<string, string>> =>
      new Map((await slot.changedFiles()).map((file) => [file, stampOf(join(slot.path, file))]));
    let before = await stampChanged();
    if (!isKept && setup) {
      lander.say("Setting up a clean checkout.");
      const { ok, how, tail } = await runCommand(lander, setup, slot.path, port);
      if (!ok)
        return {
          kind: "failed",
          cause: "setup",
          reason: `The set-up failed (it ${how}). Its output ended:\n\n${tail}`,
        };
      const fresh = before;
      before = await stampChanged();
      // A reset undoes what the set-up did to tracked files, so such a set-up has to run each time.
      if (canKeep && [...before].every(([file, stamp]) => fresh.get(file) === stamp)) await slot.noteInstall(key);
    }
    const treeNow = async (): Promise<string> => {
      await slot.git("reset", "-q", "--no-refresh", commit).catch(() => slot.git("reset", "-q", commit));
      const changed = (await slot.changedFiles()).filter((file) => before.get(file) !== stampOf(join(slot.path, file)));
      const add = ["--literal-pathspecs", "add", "-u", "--pathspec-from-file=-", "--pathspec-file-nul"];
      if (changed.length) await repository.git(add, { cwd: slot.path, input: changed.join("\0") });
      return slot.git("write-tree");
    };
    return use({ path: slot.path, port, treeNow });
  };
  return withAnyLock(locks, work, signal);
}
