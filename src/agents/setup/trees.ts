import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { type Checkout, checkoutsAround, realPath } from "../../checkout/checkout.ts";
import { statePath } from "../../checkout/state/paths.ts";
import { askGitSync } from "../../system/git.ts";

function treeAt(folder: string): Checkout[] {
  const [checkout] = checkoutsAround(folder);
  return checkout?.gitDir && checkout.root === realPath(folder) ? [checkout] : [];
}

/** The repository's working trees that are on disk, this one first. */
export function worktreesOf(checkout: Checkout): Checkout[] {
  if (!checkout.gitDir) return [checkout];
  const listed = (askGitSync(checkout.root, "worktree", "list", "--porcelain") ?? "").matchAll(/^worktree (.+)$/gm);
  // For a submodule, git lists the git folder in place of the main tree.
  const main = askGitSync(
    checkout.root,
    "config",
    "--file",
    join(dirname(checkout.stateDir), "config"),
    "core.worktree",
  );
  const roots = [
    ...[...listed].map(([, root = ""]) => root),
    ...(main ? [join(dirname(checkout.stateDir), main)] : []),
  ];
  const others = roots
    .flatMap(treeAt)
    .filter(({ root, stateDir }) => stateDir === checkout.stateDir && root !== checkout.root);
  return [checkout, ...others];
}

/** A session that starts in a submodule reads its settings there. It joins the parent's project, unless it has its own. */
function submodulesOf({ root, stateDir }: Checkout): Checkout[] {
  if (!existsSync(join(root, ".gitmodules"))) return [];
  const entries =
    askGitSync(root, "config", "-z", "--file", ".gitmodules", "--get-regexp", "^submodule\\..*\\.path$") ?? "";
  return entries
    .split("\0")
    .filter(Boolean)
    .flatMap((entry) => treeAt(join(root, entry.slice(entry.indexOf("\n") + 1))))
    .filter(
      (tree) =>
        tree.root.startsWith(join(root, "/")) && tree.root !== root && !existsSync(statePath(tree.stateDir, "config")),
    )
    .flatMap((tree) => [{ ...tree, stateDir }, ...submodulesOf({ ...tree, stateDir })]);
}

/** Every folder whose agents' settings belong to this set-up. */
export const treesOf = (checkout: Checkout): Checkout[] =>
  worktreesOf(checkout).flatMap((tree) => [tree, ...submodulesOf(tree)]);
