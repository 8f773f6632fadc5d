// The clone that work is landed from. Nothing here touches a working tree, an index or the user's own branches.
import { accessSync, constants, existsSync } from "node:fs";
import { homedir } from "node:os";
import { basename, dirname, join, resolve } from "node:path";
import type { Checkout } from "../checkout/checkout.ts";
import { statePath } from "../checkout/state/paths.ts";
import { Store } from "../checkout/state/store.ts";
import { rootOfTree } from "../checkout/state/tree-id.ts";
import { findBase } from "../checkout/unmerged/history.ts";
import { Failure } from "../system/failure.ts";
import { type GitOptions, isGitRefusal, runGit } from "../system/git.ts";

/** Our own bookkeeping runs none of the user's hooks. They run where a person's commit or push would run them. */
const QUIETLY = ["core.hooksPath=/dev/null", "gc.auto=0", "maintenance.auto=false", "rerere.enabled=false"].flatMap(
  (setting) => ["-c", setting],
);

export interface Person {
  name: string;
  email: string;
}

export interface CommitText {
  message: string;
  /** By default, the user. */
  author?: Person | undefined;
}

export type RunOptions = GitOptions & { cwd?: string };

export const isCommitId = (value: unknown): value is string =>
  typeof value === "string" && /^[0-9a-f]{40,64}$/.test(value);

export const linesOf = (output: string | undefined): string[] => output?.split("\n").filter(Boolean) ?? [];

export const namesOf = (output: string | undefined): string[] => output?.split("\0").filter(Boolean) ?? [];

/** An entry in a ref's log. */
export interface Step {
  commit: string;
  how: string;
}

export const STEP_LOG = ["log", "-g", "--no-show-signature", "--format=%H %gs"];

export const stepsIn = (log: string | undefined): Step[] =>
  linesOf(log).map((line) => ({ commit: line.slice(0, line.indexOf(" ")), how: line.slice(line.indexOf(" ") + 1) }));

export const authorEnv = (author: Person | undefined): Record<string, string> =>
  author ? { GIT_AUTHOR_NAME: author.name, GIT_AUTHOR_EMAIL: author.email } : {};

export const isRebasingIn = (gitDir: string): boolean =>
  ["rebase-merge", "rebase-apply/rebasing"].some((name) => existsSync(join(gitDir, name)));

function canWriteIn(folder: string): boolean {
  try {
    accessSync(folder, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

/** Beside the checkout, with no dot or space in its name, since some build tools fail in such folders. */
function defaultWorktrees(root: string): string {
  const name = `${
    basename(root)
      .replace(/[^\p{L}\p{N}_-]+/gu, "-")
      .replace(/^-+|-+$/g, "") || "repository"
  }-worktrees`;
  const beside = join(dirname(root), name);
  return canWriteIn(existsSync(beside) ? beside : dirname(root)) ? beside : join(homedir(), name);
}

export class Repository {
  readonly checkout: Checkout;
  /** The clone's first working tree, which a relative URL starts from. */
  readonly mainRoot: string;
  /** The base branch's name. */
  readonly base: string;
  /** The folder in which agents work and checks run. */
  readonly worktrees: string;
  readonly store: Store;
  remote: string | undefined;
  /** Options that give git an author where the user has set none. */
  identity: string[] = [];
  #signs = false;

  private constructor(checkout: Checkout, base: string, worktrees: string | undefined) {
    const { stateDir, root } = checkout;
    this.checkout = checkout;
    this.base = base;
    this.mainRoot = rootOfTree(stateDir, "main") ?? root;
    this.worktrees = worktrees ? resolve(worktrees) : defaultWorktrees(this.mainRoot);
    this.store = new Store(stateDir, statePath(stateDir, "landing"));
  }

  static async open(checkout: Checkout, configuredBase: string | undefined, worktrees?: string): Promise<Repository> {
    const base = await findBase(checkout.root, configuredBase);
    if (!base)
      throw new Failure(
        "This repository has no base branch yet. Commit to main, or name one: coord init --base <branch>",
      );
    const repository = new Repository(checkout, base.name, worktrees);
    await repository.#readSettings();
    return repository;
  }

  async #readSettings(): Promise<void> {
    const [remotes, followed, committer, signs] = await Promise.all([
      this.git(["remote"]).then(linesOf),
      this.ask(["config", `branch.${this.base}.remote`]),
      this.ask(["var", "GIT_COMMITTER_IDENT"]),
      this.ask(["config", "--type=bool", "commit.gpgSign"]),
    ]);
    this.remote =
      remotes.length === 1 ? remotes[0] : ["origin", followed].find((name) => name && remotes.includes(name));
    if (remotes.length && !this.remote) {
      throw new Failure(
        `It is not clear which of the remotes ${remotes.join(", ")} has ${this.base}. Say so with: git branch --set-upstream-to <remote>/${this.base} ${this.base}`,
      );
    }
    this.identity = committer ? [] : ["-c", "user.name=coord", "-c", "user.email=coord@localhost"];
    this.#signs = signs === "true";
  }

  /** The base branch as people name it, such as origin/main. */
  get baseName(): string {
    return this.remote ? `${this.remote}/${this.base}` : this.base;
  }

  get baseRef(): string {
    return `refs/${this.remote ? "remotes" : "heads"}/${this.baseName}`;
  }

  /** What git prints, without its last line break. It rejects with a `GitError`. */
  async git(args: string[], { cwd = this.checkout.root, ...options }: RunOptions = {}): Promise<string> {
    const output = await runGit(cwd, [...QUIETLY, ...this.identity, ...args], { policy: "user", ...options });
    return output.toString().replace(/\n$/, "");
  }

  /** The same, or undefined if git refuses. */
  ask(args: string[], options?: RunOptions): Promise<string | undefined> {
    return this.git(args, options).catch((error: unknown) => (isGitRefusal(error) ? undefined : Promise.reject(error)));
  }

  /** Git fails rather than waits when two commands change the list of worktrees, or the settings. */
  exclusively<Value>(work: () => Promise<Value>, signal?: AbortSignal): Promise<Value> {
    return this.store.withLock("git.lock", work, signal);
  }

  commitAt(name: string): Promise<string | undefined> {
    return this.ask(["rev-parse", "-q", "--verify", "--end-of-options", `${name}^{commit}`]);
  }

  treeOf(commit: string): Promise<string> {
    return this.git(["rev-parse", `${commit}^{tree}`]);
  }

  /** The paths that differ between two commits. A rename gives both of its names. */
  async pathsChanged(from: string, to: string): Promise<string[]> {
    return namesOf(await this.git(["diff-tree", "-r", "-z", "--name-only", "--no-renames", from, to]));
  }

  async isAncestor(commit: string, of: string): Promise<boolean> {
    return commit === of || (await this.ask(["merge-base", "--is-ancestor", commit, of])) !== undefined;
  }

  /** The base branch's newest commit as last fetched. */
  knownTip(): Promise<string | undefined> {
    return this.commitAt(this.baseRef);
  }

  /** `tip` and the commits that the remote's base branch was at before, those that were force-pushed away included. */
  async tipsUpTo(tip: string): Promise<string[]> {
    if (!this.remote) return [tip];
    const logged = linesOf(await this.ask(["rev-list", "--walk-reflogs", "--max-count=200", this.baseRef, "--"]));
    // A clone does not log where the branch started, but the first entry says what it replaced.
    const first = logged.length ? await this.commitAt(`${this.baseRef}@{${logged.length}}`) : undefined;
    return [...new Set([tip, ...logged, ...(first ? [first] : [])])];
  }

  /** Where a ref has been, newest first, with git's words for how it came there. */
  async logOf(ref: string): Promise<Step[]> {
    return stepsIn(await this.ask([...STEP_LOG, "--max-count=200", ref, "--"]));
  }

  /** A commit that is on no branch. With `signed`, it is signed if the user's commits are. */
  commit(tree: string, parents: string | string[], { message, author }: CommitText, signed = false): Promise<string> {
    const sign = signed && this.#signs ? "-S" : "--no-gpg-sign";
    return this.git(["commit-tree", sign, ...[parents].flat().flatMap((parent) => ["-p", parent]), tree], {
      input: message,
      env: authorEnv(author),
    });
  }

  /** Whether a commit is signed as far as the user's settings ask for that. */
  async isSignedEnough(commit: string): Promise<boolean> {
    if (!this.#signs) return true;
    const [headers = ""] = (await this.git(["cat-file", "commit", commit])).split("\n\n");
    return /^gpgsig/m.test(headers);
  }

  /** The working tree that has a branch checked out, if one has. */
  async treeOn(branch: string): Promise<string | undefined> {
    const folder = await this.git(["for-each-ref", "--format=%(worktreepath)", `refs/heads/${branch}`]);
    return folder || undefined;
  }

  /** Git refuses a branch that is checked out somewhere, which then stays. */
  async deleteBranch(branch: string): Promise<void> {
    await this.exclusively(() => this.ask(["branch", "-D", branch]));
  }
}
