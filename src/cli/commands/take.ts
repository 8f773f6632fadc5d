import { existsSync, lstatSync } from "node:fs";
import { join } from "node:path";
import { applyChange, type Change, forkPoints, type Merge } from "../../landing/change.ts";
import { isRebasingIn, namesOf, type Repository } from "../../landing/repository.ts";
import { nameOfSource, type Source, type Taken, takenUnder, trailerFor } from "../../landing/taken.ts";
import { readTask } from "../../landing/task-work.ts";
import { brief, listed, plural } from "../../protocol/text.ts";
import { Failure, messageOf } from "../../system/failure.ts";
import { isGitRefusal } from "../../system/git.ts";
import { logFailure } from "../../system/log.ts";
import { report } from "../../system/output.ts";
import { type Reached, reachWork, type Search, startSearch, withNewFiles } from "../reach.ts";
import { type Flags, Settings } from "../settings.ts";

/** The work with what is uncommitted. Its owner's files, index and branch stay as they are. */
async function snapshot(repository: Repository, { base, head, folder: cwd }: Reached): Promise<Change> {
  if (!cwd) return { base, head };
  const tree = await withNewFiles(repository, cwd, async (env) => {
    await repository.git(["-c", "core.safecrlf=false", "add", "--update"], { cwd, env });
    return repository.git(["write-tree"], { cwd, env });
  });
  return { base, head: await repository.commit(tree, base, { message: "A snapshot\n" }) };
}

const changedIn = async (repository: Repository, ...range: string[]): Promise<string[]> =>
  namesOf(await repository.git(["diff", "--name-only", "--no-renames", "--no-relative", "-z", ...range, "--"]));

async function isMidMerge(repository: Repository, cwd: string): Promise<boolean> {
  const gitDir = await repository.git(["rev-parse", "--absolute-git-dir"], { cwd });
  if (isRebasingIn(gitDir) || existsSync(join(gitDir, "MERGE_HEAD"))) return true;
  return (await repository.git(["ls-files", "--unmerged"], { cwd })) !== "";
}

/** The tree of the commit that was taken last, with the work as it is now. */
async function updated(repository: Repository, change: Change, earlier: Taken): Promise<Merge> {
  const merged = await applyChange(repository, change, earlier.base);
  if ("conflicts" in merged) return merged;
  const head = await repository.commit(merged.tree, earlier.base, { message: "A snapshot\n" });
  return applyChange(repository, { base: earlier.head, head }, earlier.commit);
}

/**
 * The change as one commit with none of its history, which could hold unpushed or removed commits. It follows what was
 * taken from the same source before, so that git merges only what is new. Undefined if nothing is.
 */
async function commitToMerge(
  { repository, tip }: Search,
  change: Change,
  { source, builtOn = [] }: Reached,
  message: string,
): Promise<string | undefined> {
  const name = nameOfSource(source);
  const taken = await takenUnder(repository, "HEAD", await repository.tipsUpTo(tip));
  const takenFrom = (from: Source): Taken | undefined =>
    taken.find((one) => nameOfSource(one.source) === nameOfSource(from));
  const treeOf = (merged: Merge, other: string, advice = ""): string => {
    if ("tree" in merged) return merged.tree;
    const where = listed(merged.conflicts, 10);
    throw new Failure(`The work of ${name} conflicts with ${other}, in ${where}. Nothing was taken.${advice}`);
  };
  const commitOn = async (parent: string, tree: string): Promise<string | undefined> =>
    tree === (await repository.treeOf(parent)) ? undefined : repository.commit(tree, parent, { message }, true);
  const joined = async (parent: string, base: string, { commit, source: from }: Taken): Promise<string> => {
    const merged = await applyChange(repository, { base, head: commit }, parent);
    const tree = treeOf(merged, `what was taken from ${nameOfSource(from)}`);
    return repository.commit(tree, [parent, commit], { message: `Merge what the work of ${name} builds on\n` }, true);
  };

  let parent = (await repository.isAncestor(change.base, tip)) ? change.base : tip;
  const earlier = takenFrom(source);
  if (earlier) {
    const merged = await updated(repository, change, earlier);
    // What has landed meanwhile is no longer in the change, and would look as if its owner had taken it back.
    const inBase = new Set(await changedIn(repository, earlier.base, change.base));
    const mayHaveLanded = (await changedIn(repository, earlier.base, earlier.head)).some((path) => inBase.has(path));
    if (("tree" in merged && !mayHaveLanded) || (await repository.isAncestor(parent, earlier.fork)))
      return commitOn(earlier.commit, treeOf(merged, "the base on which it was taken before"));
    parent = await joined(parent, earlier.head, earlier);
  }

  let merged = await applyChange(repository, change, parent);
  for (const under of builtOn) {
    if ("tree" in merged) break;
    const mine = takenFrom(under);
    if (!mine) continue;
    const [base = mine.fork] = await forkPoints(repository, mine.commit, [parent]);
    parent = await joined(parent, base, mine);
    merged = await applyChange(repository, change, parent);
  }
  const advice = builtOn.length ? ` First take what it is built on: ${listed(builtOn.map(nameOfSource), 10)}.` : "";
  return commitOn(parent, treeOf(merged, repository.baseName, advice));
}

/** Git heeds --no-overwrite-ignore only in a fast-forward. */
async function ignoredInTheWay(repository: Repository, commit: string): Promise<string[]> {
  const brought = new Set(await changedIn(repository, `HEAD...${commit}`));
  const obstacles = new Set<string>();
  for (const path of await changedIn(repository, "--diff-filter=A", "HEAD", commit)) {
    let part = "";
    for (const name of brought.has(path) ? path.split("/") : []) {
      part = part ? `${part}/${name}` : name;
      const found = lstatSync(join(repository.checkout.root, part), { throwIfNoEntry: false });
      if (found && (part === path || !found.isDirectory())) obstacles.add(`:(literal,icase)${part}`);
      if (!found?.isDirectory()) break;
    }
  }
  const ignored = ["ls-files", "-z", "--others", "--ignored", "--exclude-standard", "--", ...obstacles];
  return obstacles.size ? namesOf(await repository.git(ignored)) : [];
}

async function merge(repository: Repository, commit: string, name: string, isAdopted: boolean): Promise<void> {
  const ignored = await ignoredInTheWay(repository, commit);
  if (ignored.length)
    throw new Failure(`Nothing was taken, since it would overwrite ignored files: ${listed(ignored, 10)}.`);
  // After a fast-forward, an amend would put the user's edits into the taken commit, which never lands.
  const careful = [
    "--no-autostash",
    "--no-overwrite-ignore",
    "--no-squash",
    "--commit",
    isAdopted ? "--ff" : "--no-ff",
  ];
  try {
    await repository.git(["merge", "-q", ...careful, "-m", `Merge the work of ${name}`, commit]);
  } catch (error) {
    if (!isGitRefusal(error)) throw error;
    const conflicts = namesOf(await repository.git(["diff", "--name-only", "-z", "--diff-filter=U"]));
    const undo = "or undo it with: git merge --abort";
    if (conflicts.length)
      throw new Failure(
        `The work of ${name} conflicts with yours in ${listed(conflicts, 20)}. Settle that and commit, ${undo}`,
      );
    throw new Failure(
      (await repository.commitAt("MERGE_HEAD"))
        ? `The work of ${name} is merged, but git could not commit it. Commit it yourself, ${undo}\n${messageOf(error)}`
        : `Nothing was taken. Commit your own changes first.\n${messageOf(error)}`,
    );
  }
}

export async function take(given: string, flags: Flags): Promise<void> {
  if (process.env.COORD_RUNNER === "1")
    throw new Failure("Under coord run, other work would land as part of your task. Read it with coord diff instead.");
  const settings = new Settings(flags);
  const search = await startSearch(settings, "take");
  const { repository, project } = search;
  const { root } = repository.checkout;
  if (await isMidMerge(repository, root))
    throw new Failure("A merge or a rebase is under way here. Finish or abort it first.");
  const asked = settings.handle ? project.as(settings.handle).call("get_context", { limit: 1 }) : undefined;
  const taker = (await asked?.catch(logFailure("name this session")))?.current_session?.session_id;
  const work = await reachWork({ ...search, taker }, given);
  const { source, task, folder } = work;
  const name = nameOfSource(source);
  if (folder && (await repository.git(["rev-parse", "--show-toplevel"], { cwd: root })) === folder)
    throw new Failure(`The work of ${given} is in this very working tree.`);
  if (folder && (await isMidMerge(repository, folder)))
    throw new Failure(`A merge or a rebase is under way in ${folder}. Take the work of ${given} once that has ended.`);
  const ownRef = await repository.ask(["symbolic-ref", "-q", "HEAD"]);
  for (const under of work.builtOn ?? []) {
    const isOwn =
      "ref" in under ? under.ref === ownRef : taker && (await readTask(project, under.task))?.holder === taker;
    if (isOwn)
      throw new Failure(
        `${name} is built on your work, so the two would wait for each other. Take it once yours has landed and it has been rebased.`,
      );
  }

  const isAdopted = task && (task.holder ? task.holder === taker : !["review", "done"].includes(task.status));
  const message = isAdopted ? `${brief(task.title, 200)}\n` : `The work of ${name}\n\n${trailerFor(source)}\n`;
  const commit = await commitToMerge(search, await snapshot(repository, work), work, message);
  if (commit) await merge(repository, commit, name, Boolean(isAdopted));
  const files = commit ? await repository.pathsChanged(`${commit}^`, commit) : [];
  const meaning = isAdopted
    ? "It is now your own work."
    : `This branch is now built on it, and coord land will land only your own part, after ${name} has landed.`;
  report(flags, { files }, () =>
    commit
      ? `Took ${plural(files.length, "file")} from ${name}: ${listed(files, 10)}. ${meaning}`
      : `${name} has nothing new to take.`,
  );
}
