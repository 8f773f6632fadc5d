import type { Checkout } from "../checkout/checkout.ts";
import { findBase } from "../checkout/unmerged/history.ts";
import { backOff, pause } from "../client/retry.ts";
import { Failure } from "../system/failure.ts";
import { WorkQueue } from "../system/waiting.ts";
import { mustGit, splitNames, tryGit } from "./git.ts";

const FETCH_TRIES = 5;
/** How many of the base's commits are tried as the squash of a branch. */
const SQUASH_CANDIDATES = 50;

/** The clone that the runner works in. Nothing here touches a working tree, an index or the user's own branches. */
export class Repository {
  readonly checkout: Checkout;
  readonly base: string;
  readonly hasOrigin: boolean;
  /** Options that give git an author where the user has set none. */
  readonly identity: string[];
  readonly #refChanges = new WorkQueue();

  private constructor(checkout: Checkout, base: string, hasOrigin: boolean, identity: string[]) {
    this.checkout = checkout;
    this.base = base;
    this.hasOrigin = hasOrigin;
    this.identity = identity;
  }

  static async open(checkout: Checkout, configuredBase: string | undefined): Promise<Repository> {
    const { root } = checkout;
    const base = await findBase(root, configuredBase);
    if (!base)
      throw new Failure(
        "This repository has no base branch yet. Commit to main, or name one: coord init --base <branch>",
      );
    const [origin, author] = await Promise.all([
      tryGit(root, ["remote", "get-url", "origin"]),
      tryGit(root, ["var", "GIT_COMMITTER_IDENT"]),
    ]);
    const identity = author.ok ? [] : ["-c", "user.name=coord", "-c", "user.email=coord@localhost"];
    return new Repository(checkout, base.name, origin.ok, identity);
  }

  /** git fails rather than waits when two commands change the same ref, or the list of worktrees. */
  inTurn<Value>(work: () => Promise<Value>): Promise<Value> {
    return this.#refChanges.run(work);
  }

  async commitAt(name: string): Promise<string | undefined> {
    const { ok, output } = await tryGit(this.checkout.root, ["rev-parse", "-q", "--verify", `${name}^{commit}`]);
    return ok ? output : undefined;
  }

  /** The base branch's newest commit at origin, or here if there is no origin. */
  async fetchBase(): Promise<string> {
    const { root } = this.checkout;
    const ref = this.hasOrigin ? `refs/remotes/origin/${this.base}` : `refs/heads/${this.base}`;
    const fetch = [
      "fetch",
      "-q",
      "--no-tags",
      "--no-write-fetch-head",
      "--no-auto-gc",
      "origin",
      `+refs/heads/${this.base}:${ref}`,
    ];
    for (let failures = 0; this.hasOrigin; failures++) {
      const { ok, errors } = await this.inTurn(() => tryGit(root, fetch));
      if (ok) break;
      if (failures + 1 === FETCH_TRIES)
        throw new Failure(`Cannot fetch ${this.base} from origin: ${errors}`, "fetch_failed");
      await pause(backOff(failures));
    }
    return mustGit(root, ["rev-parse", "--verify", ref]);
  }

  async isAncestor(commit: string, of: string): Promise<boolean> {
    return (await tryGit(this.checkout.root, ["merge-base", "--is-ancestor", commit, of])).ok;
  }

  treeOf(commit: string): Promise<string> {
    return mustGit(this.checkout.root, ["rev-parse", `${commit}^{tree}`]);
  }

  /** The commit under `tip` with which the work at `head` arrived, by merge, squash or rebase. */
  async landingOf(head: string, tip: string): Promise<string | undefined> {
    const { root } = this.checkout;
    if (await this.isAncestor(head, tip)) return head;
    const changed = splitNames(
      (await tryGit(root, ["diff", "--name-only", "--no-renames", "-z", `${tip}...${head}`])).output,
    );
    if (changed.length === 0) return undefined;
    const log = [
      "--literal-pathspecs",
      "rev-list",
      "--first-parent",
      `-${SQUASH_CANDIDATES}`,
      `${head}..${tip}`,
      "--",
      ...changed.slice(0, 100),
    ];
    // Each is tried, since the base may have changed the same lines again after the squash.
    for (const commit of (await mustGit(root, log)).split("\n").filter(Boolean).reverse()) {
      const merged = await tryGit(root, ["merge-tree", "--write-tree", commit, head]);
      if (merged.ok && merged.output === (await this.treeOf(commit))) return commit;
    }
    return undefined;
  }

  /** git refuses a branch that is checked out somewhere, which then stays. */
  async deleteBranch(branch: string): Promise<void> {
    await this.inTurn(() => tryGit(this.checkout.root, ["branch", "-D", branch]));
  }
}
