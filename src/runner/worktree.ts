// An agent's worktree. Agents commit, reset, rebase and switch branch whatever they are told, so only its files are
// trusted: its work is its final tree, on the nearest of the bases that it really held.
import { existsSync, mkdirSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { withIndexCopy } from "../checkout/unmerged/git.ts";
import { nearestBase, straysAmong } from "../landing/base.ts";
import { applyChange, type Change, forkPoints, ownCommits, regraft, type Work } from "../landing/change.ts";
import { trouble } from "../landing/lander.ts";
import {
  isRebasingIn,
  namesOf,
  type Repository,
  type RunOptions,
  STEP_LOG,
  type Step,
  stepsIn,
} from "../landing/repository.ts";
import { UNFINISHED_MESSAGE, wordsFor } from "../landing/task-work.ts";
import { runProgram } from "../system/git.ts";
import { moveToBin } from "./bin.ts";
import { type Conflict, conflictsIn, unsettledIn } from "./conflicts.ts";
import { looksOf, nestedState, nestedWithOwnWork, untrackedRepositories } from "./leftovers.ts";

/** All that is needed to save a worktree's work, also by a later run. Release 4d8227d wrote only the first three. */
export interface WorktreeRecord {
  path: string;
  branch: string;
  /** What the set-up left, with how each file looked then. While it looks so, it is not the agent's work. */
  byproducts: Record<string, string>;
  task?: { id: string; title: string; added_at?: string | undefined };
  gitDir?: string;
  /** What the agent was last given, and how many entries HEAD's log had then. */
  given?: Change & { logged: number };
  /** The local base branch when the work began. */
  localBase?: string | undefined;
  /** A merge that was handed to the agent: the tip, the commit that stands for it, and how each file in conflict looked. */
  handed?: { tip: string; merged: string; files: Record<string, string> } | undefined;
  /** The user's own files that were copied in. They are never part of the work. */
  included?: string[];
  /** Each submodule's commit and status after the set-up. */
  nested?: Record<string, string>;
  /** When the set-up ended, and what git ignored then. */
  ready?: { at: number; ignored: string[] };
}

/** How git's log words a step that makes a commit. */
const MAKES_COMMIT = /^(?:commit|cherry-pick|revert|am)\b|\((?:pick|squash|fixup|reword|continue)\)|Merge made/;
const MOST_VISITS = 50;

const isCheckout = (step: Step | undefined): boolean => step?.how.startsWith("checkout: ") === true;

/**
 * Leaves out the commits that were checked out and then left by another checkout, as in a bisection. Their files went
 * with them, so a tree that is like one of them has been made so on purpose, as by a revert.
 */
const withoutLooks = (visits: Step[]): Step[] =>
  visits.filter((step, index) => !(isCheckout(step) && isCheckout(visits[index - 1])));

export class Worktree {
  readonly record: WorktreeRecord;
  readonly repository: Repository;
  /** Messages that a hook has refused. */
  readonly refused: string[] = [];
  /** Branches that hold what the agent committed and then left. */
  readonly sideBranches: string[] = [];

  constructor(repository: Repository, record: WorktreeRecord) {
    this.repository = repository;
    this.record = record;
  }

  get path(): string {
    return this.record.path;
  }

  /** It names the git folder outright, since an agent may have removed or replaced `.git`. */
  git(args: string[], options: RunOptions = {}): Promise<string> {
    const { path, gitDir } = this.record;
    const env = { ...(gitDir && { GIT_DIR: gitDir, GIT_WORK_TREE: path }), ...options.env };
    return this.repository.git(["-c", "core.sparseCheckout=false", ...args], { ...options, cwd: path, env });
  }

  /** Puts the branch at `change.head`, and checks all of it out, also where the user's own checkout is sparse. */
  async create(change: Change): Promise<void> {
    const { repository, record } = this;
    const { path, branch } = record;
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    const add = [
      "-c",
      "core.sparseCheckout=false",
      "worktree",
      "add",
      "-q",
      "--no-track",
      "-B",
      branch,
      path,
      change.head,
    ];
    // The hooks are on, since ours gives the tree its agents' settings. One of the user's may fail for want of an install.
    const { stderr } = await repository.exclusively(async () => {
      await repository.ask(["worktree", "remove", "--force", "--force", path]);
      return runProgram("git", repository.checkout.root, add, { policy: "user" });
    });
    if (!existsSync(join(path, ".git"))) throw trouble(`Cannot make a worktree in ${path}: ${stderr}`);
    record.gitDir = await repository.git(["rev-parse", "--absolute-git-dir"], { cwd: path });
    record.localBase = await repository.commitAt(`refs/heads/${repository.base}`);
    await this.#noteGiven(change);
    await this.noteByproducts();
  }

  /** Call it when the agent has nothing uncommitted, so that whatever differs is not its work. */
  async noteByproducts(): Promise<void> {
    const { record } = this;
    const listed = namesOf(await this.git(["ls-files", "-z", "--modified", "--others", "--exclude-standard"]));
    const made = listed.filter((path) => !record.handed || !(path in record.handed.files));
    record.byproducts = Object.fromEntries(made.map((path) => [path, looksOf(this.path, path)]));
    record.nested = await nestedState(this);
    const ignored = await this.git(["ls-files", "-z", "--others", "--ignored", "--exclude-standard", "--directory"]);
    record.ready = { at: Date.now(), ignored: namesOf(ignored) };
  }

  async #noteGiven({ base, head }: Change): Promise<void> {
    this.record.given = { base, head, logged: (await this.#headLog()).length };
    this.record.handed = undefined;
  }

  /** Newest first. */
  async #headLog(): Promise<Step[]> {
    return stepsIn(await this.git([...STEP_LOG, "HEAD", "--"], { allow: [128] }));
  }

  /** Where HEAD has been since the agent was last given anything. */
  async #visits(): Promise<Step[]> {
    const log = await this.#headLog();
    return log.slice(0, Math.max(log.length - (this.record.given?.logged ?? 0), 0));
  }

  async #commitAt(name: string): Promise<string | undefined> {
    return (await this.git(["rev-parse", "-q", "--verify", `${name}^{commit}`], { allow: [1, 128] })) || undefined;
  }

  /** The commits that the agent has made or was given as its own, any of which it could have pushed. */
  async ownHeads(): Promise<string[]> {
    const { given } = this.record;
    const made = (await this.#visits()).flatMap(({ commit, how }) => (MAKES_COMMIT.test(how) ? commit : []));
    return [...new Set([...made, ...(given && given.head !== given.base ? [given.head] : [])])];
  }

  /** All that is in the folder and that git does not ignore, but for byproducts. The agent's index stays as it is. */
  async #snapshot(): Promise<string> {
    const { path, byproducts, included = [], given, nested = {} } = this.record;
    const index = join(this.record.gitDir ?? (await this.git(["rev-parse", "--absolute-git-dir"])), "index");
    const now = await nestedState(this);
    // A submodule that the agent has not moved may lag behind a base that has.
    const unmoved = Object.keys(now).filter((folder) => now[folder]?.split("\n")[0] === nested[folder]?.split("\n")[0]);
    const leftOut = [...unmoved, ...(await untrackedRepositories(this))].map((folder) => `:(exclude,literal)${folder}`);
    const untouched = Object.keys(byproducts).filter(
      (file) => byproducts[file] === looksOf(path, file) && !(file in now),
    );
    return withIndexCopy(index, async (env) => {
      const pathspecs = ["--pathspec-from-file=-", "--pathspec-file-nul"];
      await this.git(["-c", "core.safecrlf=false", "add", "-A", ...pathspecs], {
        env,
        input: [".", ...leftOut].join("\0"),
      });
      const input = [...untouched, ...included].join("\0");
      if (input)
        await this.git(["--literal-pathspecs", "reset", "-q", given?.head ?? "HEAD", ...pathspecs], { env, input });
      return this.git(["write-tree"], { env });
    });
  }

  /** The commits whose history is not the agent's own. */
  async #baseHistory(made: string[]): Promise<string[]> {
    const { repository } = this;
    const { given, handed, localBase } = this.record;
    const tip = await repository.knownTip();
    const local = await repository.commitAt(`refs/heads/${repository.base}`);
    const tips = tip && repository.remote ? await repository.tipsUpTo(tip) : [];
    const hasMade =
      local && (await Promise.all(made.map((commit) => repository.isAncestor(commit, local)))).includes(true);
    return [given?.base, handed?.merged, localBase, hasMade ? undefined : local, ...tips].filter(
      (commit) => commit !== undefined,
    );
  }

  /** What the agent has left, as one commit on its base. Nothing in the worktree changes. */
  async findWork(fallbackMessage: string): Promise<Work> {
    const { repository } = this;
    const { given, handed } = this.record;
    const [tree, visits, made, head, merging] = await Promise.all([
      this.#snapshot(),
      this.#visits(),
      this.ownHeads(),
      this.#commitAt("HEAD"),
      this.#commitAt("MERGE_HEAD"),
    ]);
    const history = await this.#baseHistory(made);
    const now = [merging, head].filter((commit) => commit !== undefined);
    const visited = [
      ...new Set([
        ...now,
        ...withoutLooks(visits)
          .slice(0, MOST_VISITS)
          .map(({ commit }) => commit),
      ]),
    ];
    const forks = await Promise.all(visited.map((commit) => forkPoints(repository, commit, history)));
    const holdsHanded = handed !== undefined && forks.slice(0, now.length).flat().includes(handed.merged);
    const candidates = [holdsHanded ? handed.tip : undefined, given?.base, ...forks.flat()]
      .filter((commit) => commit !== undefined)
      .map((commit) => (commit === handed?.merged ? handed.tip : commit));
    const strays = await straysAmong(repository, candidates, (await repository.knownTip()) ?? given?.base ?? "HEAD");
    // How the agent settled a conflict says nothing about which base the rest of its files came from.
    const base = await nearestBase(repository, tree, candidates, { ignored: Object.keys(handed?.files ?? {}), strays });
    if (!base) throw new Error(`it shares no history with ${repository.baseName}`);

    const words = wordsFor(
      head ? await ownCommits(repository, head, history, strays) : [],
      fallbackMessage,
      this.refused,
    );
    if (tree === (await repository.treeOf(base))) return { base, head: base, ...words };
    const isAsGiven = given?.base === base && head === given.head && tree === (await repository.treeOf(head));
    return { base, head: isAsGiven ? given.head : await repository.commit(tree, base, words), ...words };
  }

  /** Keeps commits findable that are about to be on no branch. */
  async setAside(commit: string): Promise<void> {
    const branch = `${this.record.branch}-${commit.slice(0, 8)}`;
    await this.repository.git(["branch", "--no-track", "-f", branch, commit]);
    this.sideBranches.push(branch);
  }

  /** Makes what `findWork` found the branch's head. No file changes. */
  async commit(work: Change): Promise<void> {
    const { repository, record } = this;
    const ref = `refs/heads/${record.branch}`;
    // The agent is not running, so these are left from a git command that was cut short.
    if (record.gitDir)
      for (const name of ["index.lock", "HEAD.lock"]) rmSync(join(record.gitDir, name), { force: true });
    const [head, before] = await Promise.all([this.#commitAt("HEAD"), repository.commitAt(ref)]);
    const left = (await this.#visits()).flatMap(({ commit, how }, index, visits) =>
      MAKES_COMMIT.test(how) && isCheckout(visits[index - 1]) ? commit : [],
    );
    for (const commit of new Set([...(before && before !== record.given?.base ? [before] : []), ...left])) {
      if (head && (await repository.isAncestor(commit, head))) continue;
      if ((await repository.treeOf(commit)) !== (await repository.treeOf(work.head))) await this.setAside(commit);
    }
    if (await this.isRebasing()) await this.git(["rebase", "--quit"]);
    await this.git(["update-ref", "-m", "coord", ref, work.head]);
    await this.git(["symbolic-ref", "HEAD", ref]);
    await this.git(["reset", "-q"]);
    await this.#noteGiven(work);
  }

  async isRebasing(): Promise<boolean> {
    return isRebasingIn(this.record.gitDir ?? (await this.git(["rev-parse", "--absolute-git-dir"])));
  }

  /** Moves the branch and its files to `change`. All of the agent's work must be committed. */
  async checkOut(change: Change): Promise<void> {
    // Only byproducts can be in the way.
    await this.git(["reset", "-q", "--keep", change.head]).catch(() =>
      this.git(["reset", "-q", "--hard", change.head]),
    );
    await this.#noteGiven(change);
  }

  /** Puts the work on `tip`. If they conflict, it leaves a merge for the agent to finish, and says what is in conflict. */
  async moveOnto(work: Work, tip: string): Promise<Conflict[]> {
    const { repository, record } = this;
    if (work.base === tip) return [];
    const merged = await applyChange(repository, work, tip);
    if ("tree" in merged) {
      const isEmpty = merged.tree === (await repository.treeOf(tip));
      await this.checkOut({ base: tip, head: isEmpty ? tip : await repository.commit(merged.tree, tip, work) });
      return [];
    }
    await this.checkOut({ base: work.base, head: await repository.commit(`${work.head}^{tree}`, work.base, work) });
    const other = (await repository.isAncestor(work.base, tip)) ? tip : await regraft(repository, tip, work.base);
    const merge = ["merge", "-q", "--no-ff", "--no-commit", "--no-autostash", "--no-verify-signatures", other];
    await this.git(merge, { allow: [1, 2, 128] });
    if (!(await this.#commitAt("MERGE_HEAD"))) {
      await this.git(["reset", "-q", "--hard"]);
      await this.git(["clean", "-qfd"]);
      await this.git(merge, { allow: [1] });
    }
    const conflicts = await conflictsIn(this);
    const files = Object.fromEntries(conflicts.map(({ path }) => [path, looksOf(this.path, path)]));
    record.handed = { tip, merged: other, files };
    return conflicts;
  }

  /** Commits what is there to the branch. Conflicts that nobody has settled stay unsettled, so the branch keeps what it had. */
  async save(fallbackMessage = UNFINISHED_MESSAGE): Promise<Change> {
    const { given, handed, branch } = this.record;
    const work = await this.findWork(fallbackMessage);
    if (!given || !handed || (await unsettledIn(this, work)).length === 0) return this.commit(work).then(() => work);
    await this.setAside(work.head);
    await this.git(["update-ref", "-m", "coord", `refs/heads/${branch}`, given.head]);
    return given;
  }

  /** If that would lose work, it throws and the folder stays. */
  async remove(): Promise<void> {
    const { repository, path } = this;
    const [nested] = existsSync(join(path, ".git")) ? await nestedWithOwnWork(this) : [];
    if (nested) throw new Error(`${nested} is a repository with work of its own`);
    if (existsSync(join(path, ".git"))) moveToBin(repository, path);
    await repository.exclusively(() => repository.ask(["worktree", "remove", "--force", "--force", path]));
  }
}
