import { existsSync, lstatSync, mkdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { Failure } from "../system/failure.ts";
import { mustGit, splitNames, tryGit } from "./git.ts";
import type { Repository } from "./repository.ts";

/** All that is needed to save a worktree's work, also by a later run. */
export interface WorktreeRecord {
  path: string;
  branch: string;
  /** What set-up and checks left behind, with how each file looked then. While it looks so, it is not the agent's work. */
  byproducts: Record<string, string>;
}

/** As git marks a conflict when it merges a commit by its id, which a file is unlikely to hold for any other reason. */
const MARKERS = "^(<{7} HEAD|>{7} [0-9a-f]{40})";

/** The runner's commits only keep work safe. The user's hooks and key come in when it is pushed. */
const QUIETLY = [
  "-c",
  "commit.gpgSign=false",
  "-c",
  "core.hooksPath=/dev/null",
  "-c",
  "gc.auto=0",
  "-c",
  "rerere.enabled=false",
];

export class Worktree {
  readonly record: WorktreeRecord;
  readonly #repository: Repository;

  constructor(repository: Repository, record: WorktreeRecord) {
    this.#repository = repository;
    this.record = record;
  }

  get path(): string {
    return this.record.path;
  }

  /** A branch that is left from an earlier attempt is gone on with, never reset. */
  async create(start: string): Promise<void> {
    const { path, branch } = this.record;
    const repository = this.#repository;
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    const from = (await repository.commitAt(`refs/heads/${branch}`))
      ? [path, branch]
      : ["--no-track", "-b", branch, path, start];
    await repository.inTurn(() => mustGit(repository.checkout.root, ["worktree", "add", "-q", ...from]));
    await this.noteByproducts();
  }

  head(): Promise<string> {
    return mustGit(this.path, ["rev-parse", "HEAD"]);
  }

  /** Call it when all of the agent's work is committed, so that whatever else differs is not. */
  async noteByproducts(except: readonly string[] = []): Promise<void> {
    const listed = splitNames(
      await mustGit(this.path, ["ls-files", "-z", "--modified", "--others", "--exclude-standard"]),
    );
    const paths = listed.filter((path) => !except.includes(path));
    this.record.byproducts = Object.fromEntries(paths.map((path) => [path, this.#looks(path)]));
  }

  /** Commits what the agent left uncommitted, which also concludes a merge. */
  async commit(message: string): Promise<void> {
    const { path, byproducts } = this.record;
    await this.#returnToBranch();
    await mustGit(path, ["add", "-A"]);
    const untouched = Object.keys(byproducts).filter((file) => byproducts[file] === this.#looks(file));
    const unstage = ["--literal-pathspecs", "reset", "-q", "--pathspec-from-file=-", "--pathspec-file-nul"];
    if (untouched.length) await mustGit(path, unstage, untouched.join("\0"));
    const [same, merging] = await Promise.all([
      tryGit(path, ["diff", "--cached", "--quiet"]),
      tryGit(path, ["rev-parse", "-q", "--verify", "MERGE_HEAD"]),
    ]);
    if (!same.ok || merging.ok)
      await mustGit(
        path,
        [...QUIETLY, ...this.#repository.identity, "commit", "-q", "--cleanup=whitespace", "-F", "-"],
        message,
      );
  }

  /** Gives the files that conflict, whose markers stay in place. All work must be committed. */
  async merge(commit: string): Promise<string[]> {
    if (await this.#repository.isAncestor(commit, await this.head())) return [];
    const merge = [
      ...QUIETLY,
      ...this.#repository.identity,
      "merge",
      "-q",
      "--ff",
      "--no-edit",
      "--no-verify-signatures",
      commit,
    ];
    let result = await tryGit(this.path, merge);
    if (!result.ok && /would be overwritten/.test(result.errors)) {
      // Only byproducts can be in the way.
      await mustGit(this.path, ["reset", "-q", "--hard"]);
      const incoming = new Set(splitNames(await mustGit(this.path, ["ls-tree", "-r", "-z", "--name-only", commit])));
      const inTheWay = Object.keys(this.record.byproducts).filter((file) => incoming.has(file));
      if (inTheWay.length) await mustGit(this.path, ["--literal-pathspecs", "clean", "-qf", "--", ...inTheWay]);
      result = await tryGit(this.path, merge);
    }
    if (result.ok) return [];
    const conflicted = splitNames(await mustGit(this.path, ["diff", "--name-only", "-z", "--diff-filter=U"]));
    if (conflicted.length === 0) throw new Failure(`git merge failed: ${result.errors || result.output}`);
    return conflicted;
  }

  /** The files that have gained conflict markers since `base`, committed or not. */
  async unresolvedSince(base: string): Promise<string[]> {
    const [marked, before] = await Promise.all(
      [[], [base]].map((tree) => tryGit(this.path, ["grep", "-lzIE", MARKERS, ...tree, "--"])),
    );
    const old = splitNames(before?.output ?? "").map((name) => name.slice(base.length + 1));
    return [...new Set(splitNames(marked?.output ?? ""))].filter((file) => !old.includes(file));
  }

  /** Commits everything and removes the folder. If that could lose work, it throws and the folder stays. */
  async saveAndRemove(): Promise<void> {
    const repository = this.#repository;
    if (existsSync(join(this.path, ".git"))) {
      await this.commit("Save unfinished work\n");
      const links = splitNames(await mustGit(this.path, ["ls-files", "-z", "--stage"])).filter((entry) =>
        entry.startsWith("160000"),
      );
      const nested = links
        .map((entry) => entry.slice(entry.indexOf("\t") + 1))
        .find((path) => existsSync(join(this.path, path, ".git")) && !(path in this.record.byproducts));
      if (nested && (await this.#holdsOwnWork(nested)))
        throw new Failure(`${nested} is a repository with work of its own`);
    }
    await repository.inTurn(() =>
      tryGit(repository.checkout.root, ["worktree", "remove", "--force", "--force", this.path]),
    );
  }

  /** A commit here records only a nested repository's id, so what it has not pushed would go with the folder. */
  async #holdsOwnWork(nested: string): Promise<boolean> {
    const folder = join(this.path, nested);
    const found = await Promise.all([
      tryGit(folder, ["status", "--porcelain"]),
      tryGit(folder, ["rev-list", "-1", "--all", "--not", "--remotes"]),
    ]);
    return found.some(({ output }) => output !== "");
  }

  /** An agent may have switched branch or left a rebase half done. The work is wherever it stopped. */
  async #returnToBranch(): Promise<void> {
    const { path, branch } = this.record;
    const ref = `refs/heads/${branch}`;
    if ((await tryGit(path, ["symbolic-ref", "-q", "HEAD"])).output === ref) return;
    await tryGit(path, ["rebase", "--quit"]);
    const [head, before] = await Promise.all([this.head(), this.#repository.commitAt(ref)]);
    if (before && !(await this.#repository.isAncestor(before, head)))
      await mustGit(path, ["branch", "-f", `${branch}-${before.slice(0, 8)}`, before]);
    await mustGit(path, ["update-ref", ref, head]);
    await mustGit(path, ["symbolic-ref", "HEAD", ref]);
  }

  #looks(file: string): string {
    const found = lstatSync(join(this.path, file), { throwIfNoEntry: false });
    return found?.isDirectory() ? "folder" : `${found?.size} ${found?.mtimeMs}`;
  }
}
