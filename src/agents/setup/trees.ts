import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { type Checkout, checkoutsAround, realPath } from "../../checkout/checkout.ts";
import { git } from "../../checkout/git.ts";
import { savedFile } from "../../checkout/saved.ts";

function treeAt(folder: string): Checkout[] {
  const [checkout] = checkoutsAround(folder);
  return checkout?.gitDir && checkout.root === realPath(folder) ? [checkout] : [];
}

/** The repository's working trees that are on disk, this one first. */
export function worktreesOf(checkout: Checkout): Checkout[] {
  if (!checkout.gitDir) return [checkout];
  const listed = (git(checkout.root, "worktree", "list", "--porcelain") ?? "").matchAll(/^worktree (.+)$/gm);
  // For a submodule, git lists the git folder in place of the main tree.
  const main = git(checkout.root, "config", "--file", join(dirname(checkout.home), "config"), "core.worktree");
  const roots = [...[...listed].map(([, root = ""]) => root), ...(main ? [join(dirname(checkout.home), main)] : [])];
  const others = roots.flatMap(treeAt).filter(({ root, home }) => home === checkout.home && root !== checkout.root);
  return [checkout, ...others];
}

/** A session that starts in a submodule reads its settings there. It joins the parent's project, unless it has its own. */
function submodulesOf({ root, home }: Checkout): Checkout[] {
  if (!existsSync(join(root, ".gitmodules"))) return [];
  const entries = git(root, "config", "-z", "--file", ".gitmodules", "--get-regexp", "^submodule\\..*\\.path$") ?? "";
  return entries
    .split("\0")
    .filter(Boolean)
    .flatMap((entry) => treeAt(join(root, entry.slice(entry.indexOf("\n") + 1))))
    .filter((tree) => tree.root.startsWith(join(root, "/")) && tree.root !== root && !existsSync(savedFile(tree.home)))
    .flatMap((tree) => [{ ...tree, home }, ...submodulesOf({ ...tree, home })]);
}

/** Every folder whose agents' settings belong to this set-up. */
export const treesOf = (checkout: Checkout): Checkout[] =>
  worktreesOf(checkout).flatMap((tree) => [tree, ...submodulesOf(tree)]);
