// What a repository's set-up consists of, as plans to make it and to undo it.
import { existsSync, readFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import type { Checkout } from "../../checkout/checkout.ts";
import { coreFile, hookFile, type Saved, savedFile } from "../../checkout/saved.ts";
import { Failure } from "../../system/failure.ts";
import { findProgram } from "../../system/processes.ts";
import type { Vendor } from "../vendor.ts";
import { VENDOR_NAMES, VENDORS, type VendorName } from "../vendors.ts";
import { addGitHooks, removeGitHooks } from "./git-hooks.ts";
import { overridesHooksPath } from "./git-relay.ts";
import { addLauncher, launcherFile } from "./launcher.ts";
import { Plan } from "./plan.ts";
import { noteWatched, setupFile } from "./repair.ts";
import { treesOf, worktreesOf } from "./trees.ts";

export const clientsOf = (saved: Saved | undefined): VendorName[] =>
  VENDOR_NAMES.filter((name) => saved?.clients.includes(name));

/** Claude Code, and the other agents that are installed or that this repository has settings for. */
export const clientsInUse = ({ root }: Checkout): VendorName[] =>
  VENDOR_NAMES.filter((name) => {
    const { folder, programs }: Vendor = VENDORS[name];
    return name === "claude" || existsSync(join(root, folder)) || programs?.some((program) => findProgram(program));
  });

/** The first release, which had no launcher, did not mark the line that it added to the exclude file. */
function adoptOldExclude(plan: Plan, { gitDir, home }: Checkout): void {
  if (gitDir && existsSync(savedFile(home)) && !existsSync(launcherFile(home)))
    plan.adoptExclude(join(dirname(home), "info", "exclude"), "/.claude/settings.local.json");
}

/** Adds the agents' settings in every tree, and git's hooks. What it creates outside `ownRoot` is kept out of git. */
export function planTrees(plan: Plan, checkout: Checkout, saved: Saved, ownRoot?: string): Plan {
  for (const tree of treesOf(checkout)) {
    const earlier = new Set(plan.changes.map(({ path }) => path));
    for (const name of clientsOf(saved)) VENDORS[name].add(plan, tree, saved);
    if (tree.root === ownRoot) continue;
    // Nobody asked for files there. They would be committed by accident, and stop `git worktree remove`.
    for (const { action, path } of plan.changes)
      if (
        action === "create" &&
        !earlier.has(path) &&
        path.startsWith(join(tree.root, "/")) &&
        !path.startsWith(join(dirname(tree.home), "/"))
      )
        plan.keepOutOfGit(path);
  }
  if (checkout.gitDir) addGitHooks(plan, checkout.home, worktreesOf(checkout), saved.gitGuard);
  else if (saved.gitGuard) throw new Failure("--git-guard needs a git repository. Run git init first.");
  return plan;
}

/** The changes that would bring a repository to what `saved` describes. `programs` is the folder of the built hooks. */
export function planSetUp(checkout: Checkout, saved: Saved, programs: string): Plan {
  const plan = new Plan();
  const { home } = checkout;
  adoptOldExclude(plan, checkout);
  if (!checkout.gitDir) plan.write(join(home, ".gitignore"), "*\n");
  plan.write(savedFile(home), `${JSON.stringify(saved, null, 2)}\n`, 0o600);
  // Copies, so that hooks keep working wherever this command was run from.
  for (const file of [setupFile(home), coreFile(home), hookFile(home)])
    plan.write(file, readFileSync(join(programs, basename(file)), "utf8"));
  addLauncher(plan, home);
  return planTrees(plan, checkout, saved, checkout.root);
}

/** Takes these agents out of every tree. With the last of them goes everything else. */
export function planRemoval(checkout: Checkout, saved: Saved | undefined, names: VendorName[]): Plan {
  const plan = new Plan();
  const trees = treesOf(checkout);
  for (const tree of trees) for (const name of names) VENDORS[name].remove(plan, tree);
  const clients = clientsOf(saved).filter((name) => !names.includes(name));
  if (saved && clients.length) {
    plan.write(savedFile(checkout.home), `${JSON.stringify({ ...saved, clients }, null, 2)}\n`, 0o600);
    return plan;
  }
  if (checkout.gitDir) {
    adoptOldExclude(plan, checkout);
    removeGitHooks(plan, checkout.home, worktreesOf(checkout));
    for (const { root } of trees) plan.dropExcludes(root);
  }
  plan.delete(checkout.home);
  return plan;
}

/** Notes the files whose change can undo the set-up or bring a tree that lacks it. */
export function watchSetUp(checkout: Checkout): void {
  if (!checkout.gitDir) return;
  const common = dirname(checkout.home);
  const hooks = [join(common, "hooks"), join(checkout.home, "git-hooks")].flatMap((folder) =>
    ["pre-commit", "post-checkout"].map((name) => join(folder, name)),
  );
  const perTree = worktreesOf(checkout).flatMap(({ gitDir = common }) =>
    ["config.worktree", "modules"].map((name) => join(gitDir, name)),
  );
  noteWatched(checkout.home, [join(common, "config"), join(common, "worktrees"), ...hooks, ...perTree].sort());
}

/** Where the commit guard cannot be installed. */
export const guardGaps = (checkout: Checkout, { gitGuard }: Saved): string[] =>
  (gitGuard ? worktreesOf(checkout).filter(overridesHooksPath) : []).map(
    ({ root }) =>
      `${root} sets its own core.hooksPath, so its commits are not checked. Unset it there, or set it for the whole repository.`,
  );

/** What is left for the user to approve in this tree. */
export async function pendingApprovals(checkout: Checkout, saved: Saved): Promise<string[]> {
  const lists = clientsOf(saved).map(async (name) => {
    const { title, approvals }: Vendor = VENDORS[name];
    return ((await approvals?.(checkout)) ?? []).map((text) => `${title}: ${text}`);
  });
  return (await Promise.all(lists)).flat();
}
