import { existsSync } from "node:fs";
import { join } from "node:path";
import { applyChange, type Change } from "../../landing/change.ts";
import { isRebasingIn, namesOf, type Repository } from "../../landing/repository.ts";
import { nameOfSource, type Source, takenUnder, trailerFor } from "../../landing/taken.ts";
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

/**
 * The change as one commit with none of its history, which could hold unpushed or removed commits. It follows what was
 * taken from the same source before, so that git merges only what is new. Undefined if nothing is.
 */
async function commitToMerge(
  { repository, tip }: Search,
  change: Change,
  source: Source,
  message: string,
): Promise<string | undefined> {
  const name = nameOfSource(source);
  const taken = await takenUnder(repository, "HEAD", await repository.tipsUpTo(tip));
  const earlier = taken.find((one) => nameOfSource(one.source) === name);
  const fresh = (await repository.isAncestor(change.base, tip)) ? change.base : tip;
  let merged = await applyChange(repository, change, earlier?.base ?? fresh);
  if (earlier && "tree" in merged) {
    const head = await repository.commit(merged.tree, earlier.base, { message });
    merged = await applyChange(repository, { base: earlier.head, head }, earlier.commit);
  }
  if ("conflicts" in merged) {
    const other = earlier ? "the base on which it was taken before" : repository.baseName;
    throw new Failure(
      `The work of ${name} conflicts with ${other}, in ${listed(merged.conflicts, 10)}. Nothing was taken.`,
    );
  }
  const parent = earlier?.commit ?? fresh;
  if (merged.tree === (await repository.treeOf(parent))) return undefined;
  return repository.commit(merged.tree, parent, { message }, true);
}

async function merge(repository: Repository, commit: string, name: string): Promise<void> {
  const careful = ["--no-autostash", "--no-overwrite-ignore", "--no-squash", "--commit", "--ff"];
  try {
    await repository.git(["merge", "-q", ...careful, "-m", `Merge the work of ${name}`, commit]);
  } catch (error) {
    if (!isGitRefusal(error)) throw error;
    const conflicts = namesOf(await repository.git(["diff", "--name-only", "-z", "--diff-filter=U"]));
    throw new Failure(
      conflicts.length
        ? `The work of ${name} conflicts with yours in ${listed(conflicts, 20)}. Settle that and commit, or undo it with: git merge --abort`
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
  const { root, gitDir = "" } = repository.checkout;
  if (isRebasingIn(gitDir) || existsSync(join(gitDir, "MERGE_HEAD")))
    throw new Failure("A merge or a rebase is under way here. Finish or abort it first.");
  const asked = settings.handle ? project.as(settings.handle).call("get_context", { limit: 1 }) : undefined;
  const taker = (await asked?.catch(logFailure("name this session")))?.current_session?.session_id;
  const work = await reachWork({ ...search, taker }, given);
  const { source, task, folder } = work;
  const name = nameOfSource(source);
  if (folder && (await repository.git(["rev-parse", "--show-toplevel"], { cwd: root })) === folder)
    throw new Failure(`The work of ${given} is in this very working tree.`);

  const isAdopted = task && (task.holder ? task.holder === taker : !["review", "done"].includes(task.status));
  const message = isAdopted ? `${brief(task.title, 200)}\n` : `The work of ${name}\n\n${trailerFor(source)}\n`;
  const commit = await commitToMerge(search, await snapshot(repository, work), source, message);
  if (commit) await merge(repository, commit, name);
  const files = commit
    ? namesOf(await repository.git(["diff-tree", "-r", "-z", "--name-only", `${commit}^`, commit]))
    : [];
  const meaning = isAdopted
    ? "It is now your own work."
    : `This branch is now built on it, and coord land will land only your own part, after ${name} has landed.`;
  report(flags, { files }, () =>
    commit
      ? `Took ${plural(files.length, "file")} from ${name}: ${listed(files, 10)}. ${meaning}`
      : `${name} has nothing new to take.`,
  );
}
