// Ends a worktree's life without losing anything, and says where the work that did not land can be found.
import { existsSync, readdirSync, rmSync } from "node:fs";
import { hostname } from "node:os";
import { basename, join } from "node:path";
import type { Repository } from "../landing/repository.ts";
import { defaultMessage, forgetWork, keepWork } from "../landing/task-work.ts";
import { listed } from "../protocol/text.ts";
import { DAY } from "../protocol/time.ts";
import { messageOf } from "../system/failure.ts";
import { statOf } from "../system/files.ts";
import { copyFiles, ignoredWork } from "./leftovers.ts";
import type { Worktree } from "./worktree.ts";

const IGNORED_KEPT_DAYS = 30;

const ignoredFolder = ({ worktrees }: Repository): string => join(worktrees, "ignored-files");

export function pruneIgnoredFiles(repository: Repository): void {
  const folder = ignoredFolder(repository);
  for (const kept of existsSync(folder) ? readdirSync(folder).map((name) => join(folder, name)) : [])
    if (Date.now() - (statOf(kept)?.mtimeMs ?? Date.now()) > IGNORED_KEPT_DAYS * DAY)
      rmSync(kept, { recursive: true, force: true });
}

/** `landed` is the head whose work is on the base branch now, if any is. */
export async function putAway(worktree: Worktree, landed?: string): Promise<string> {
  const { repository, path, record } = worktree;
  const { branch, task } = record;
  const places: string[] = [];
  const isThere = existsSync(path) && (record.gitDir !== undefined || existsSync(join(path, ".git")));
  try {
    const change = isThere ? await worktree.save(task && defaultMessage(task)) : record.given;
    if (task && change) keepWork(repository, task, { branch, base: change.base, head: change.head });
    const ignored = isThere ? await ignoredWork(worktree) : [];
    if (ignored.length) {
      const folder = join(ignoredFolder(repository), basename(path));
      copyFiles(path, folder, ignored);
      if (task) keepWork(repository, task, { ignored: folder });
      places.push(
        `Files that git ignores, such as ${listed(ignored, 3)}, are kept for ${IGNORED_KEPT_DAYS} days in ${folder}.`,
      );
    }
    if (worktree.sideBranches.length) places.push(`Other work of the agent's is on ${listed(worktree.sideBranches)}.`);
    await worktree.remove();

    if (change && (change.head === landed || change.head === change.base)) {
      await repository.deleteBranch(branch);
      if (task && (landed || !ignored.length)) forgetWork(repository, task.id);
    } else if (await repository.commitAt(`refs/heads/${branch}`))
      places.unshift(`${landed ? "What did not land" : "Its work"} is on the branch ${branch} on ${hostname()}.`);
  } catch (error) {
    places.unshift(`Its work stays in the folder ${path} on ${hostname()}: ${messageOf(error)}.`);
  }
  return places.join(" ");
}
