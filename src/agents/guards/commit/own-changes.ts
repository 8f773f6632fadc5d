// In a merge, rebase, cherry-pick or revert, much of what is staged is other people's work.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { readText } from "../../../system/files.ts";
import { askGit, fieldsOf } from "../../../system/git.ts";

/** The commits and trees whose files the operation in progress brings in. None, if there is no such operation. */
export function otherSides(gitDir: string | undefined): string[] {
  if (!gitDir) return [];
  const has = (name: string): boolean => existsSync(join(gitDir, name));
  const ids = (name: string): string[] => readText(join(gitDir, name))?.match(/^[0-9a-f]{40,64}\b/gm) ?? [];
  const rebasing = has("rebase-merge") || has("rebase-apply");
  const sides = [
    ...ids("MERGE_HEAD"),
    ...ids("CHERRY_PICK_HEAD"),
    ...ids("REVERT_HEAD").map((id) => `${id}^`),
    ...(rebasing ? ids("REBASE_HEAD") : []),
    // A squash merge records its other side only as the first commit in its message.
    ...(readText(join(gitDir, "SQUASH_MSG"))?.match(/(?<=^commit )[0-9a-f]{40,64}/m) ?? []),
  ];
  // AUTO_MERGE is the tree that git merged by itself. It can outlive its operation, as after `git stash pop`.
  return sides.length || has("MERGE_MSG") ? [...sides, "AUTO_MERGE"] : [];
}

/** Of staged files, those that match none of the other sides. */
export async function ownChanges(
  root: string,
  staged: string[],
  sides: string[],
  policy: "guard" | "gitHook",
): Promise<string[]> {
  let own = staged;
  for (const side of sides) {
    const output = await askGit(root, ["diff-index", "--cached", "--name-only", "-z", side, "--"], { policy });
    const differing = new Set(output ? fieldsOf(output) : own);
    own = own.filter((file) => differing.has(file));
  }
  return own;
}

export const MERGE_ADVICE =
  "Wait for them, or agree the change with them. Do not unstage those files: that would undo the other side's changes to them.";
