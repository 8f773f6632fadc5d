// What a repository's set-up consists of, as plans to make it and to undo it.
import { existsSync, readFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import type { Checkout } from "../../checkout/checkout.ts";
import type { RepoConfig } from "../../checkout/state/config.ts";
import { statePath } from "../../checkout/state/paths.ts";
import { Failure } from "../../system/failure.ts";
import { findProgram } from "../../system/processes.ts";
import { noteWatched } from "../hooks/repair.ts";
import { Plan } from "../settings/plan.ts";
import { VENDOR_NAMES, VENDORS, type VendorName } from "../vendors/index.ts";
import type { Vendor } from "../vendors/vendor.ts";
import { addGitHooks, removeGitHooks } from "./git-hooks.ts";
import { overridesHooksPath } from "./git-relay.ts";
import { addLauncher } from "./launcher.ts";
import { treesOf, worktreesOf } from "./trees.ts";

export const clientsOf = (config: RepoConfig | undefined): VendorName[] =>
  VENDOR_NAMES.filter((name) => config?.clients.includes(name));

/** Claude Code, and the other agents that are installed or that this repository has settings for. */
export const clientsInUse = ({ root }: Checkout): VendorName[] =>
  VENDOR_NAMES.filter((name) => {
    const { folder, programs }: Vendor = VENDORS[name];
    return name === "claude" || existsSync(join(root, folder)) || programs?.some((program) => findProgram(program));
  });

/** The first release, which had no launcher, did not mark the line that it added to the exclude file. */
function adoptOldExclude(plan: Plan, { gitDir, stateDir }: Checkout): void {
  if (gitDir && existsSync(statePath(stateDir, "config")) && !existsSync(statePath(stateDir, "launcher")))
    plan.adoptExclude(join(dirname(stateDir), "info", "exclude"), "/.claude/settings.local.json");
}

/** Adds the agents' settings in every tree, and git's hooks. What it creates outside `ownRoot` is kept out of git. */
export function planTrees(plan: Plan, checkout: Checkout, config: RepoConfig, ownRoot?: string): Plan {
  for (const tree of treesOf(checkout)) {
    const earlier = new Set(plan.changes.map(({ path }) => path));
    for (const name of clientsOf(config)) VENDORS[name].add(plan, tree, config);
    if (tree.root === ownRoot) continue;
    // Nobody asked for files there. They would be committed by accident, and stop `git worktree remove`.
    for (const { action, path } of plan.changes)
      if (
        action === "create" &&
        !earlier.has(path) &&
        path.startsWith(join(tree.root, "/")) &&
        !path.startsWith(join(dirname(tree.stateDir), "/"))
      )
        plan.keepOutOfGit(path);
  }
  if (checkout.gitDir) addGitHooks(plan, checkout.stateDir, worktreesOf(checkout), config.gitGuard);
  else if (config.gitGuard) throw new Failure("--git-guard needs a git repository. Run git init first.");
  return plan;
}

/** The changes that would bring a repository to what `config` describes. `programs` is the folder of the built hooks. */
export function planSetUp(checkout: Checkout, config: RepoConfig, programs: string): Plan {
  const plan = new Plan();
  const { stateDir } = checkout;
  adoptOldExclude(plan, checkout);
  if (!checkout.gitDir) plan.write(join(stateDir, ".gitignore"), "*\n");
  plan.write(statePath(stateDir, "config"), `${JSON.stringify(config, null, 2)}\n`, 0o600);
  // Copies, so that hooks keep working wherever this command was run from.
  for (const file of [statePath(stateDir, "hookSetup"), statePath(stateDir, "hookCore"), statePath(stateDir, "hook")])
    plan.write(file, readFileSync(join(programs, basename(file)), "utf8"));
  addLauncher(plan, stateDir);
  return planTrees(plan, checkout, config, checkout.root);
}

/** Takes these agents out of every tree. With the last of them goes everything else. */
export function planRemoval(checkout: Checkout, config: RepoConfig | undefined, names: VendorName[]): Plan {
  const plan = new Plan();
  const trees = treesOf(checkout);
  for (const tree of trees) for (const name of names) VENDORS[name].remove(plan, tree);
  const clients = clientsOf(config).filter((name) => !names.includes(name));
  if (config && clients.length) {
    plan.write(statePath(checkout.stateDir, "config"), `${JSON.stringify({ ...config, clients }, null, 2)}\n`, 0o600);
    return plan;
  }
  if (checkout.gitDir) {
    adoptOldExclude(plan, checkout);
    removeGitHooks(plan, checkout.stateDir, worktreesOf(checkout));
    for (const { root } of trees) plan.dropExcludes(root);
  }
  plan.delete(checkout.stateDir);
  return plan;
}

/** Notes the files whose change can undo the set-up or bring a tree that lacks it. */
export function watchSetUp(checkout: Checkout): void {
  if (!checkout.gitDir) return;
  const common = dirname(checkout.stateDir);
  const hooks = [join(common, "hooks"), statePath(checkout.stateDir, "gitHooks")].flatMap((folder) =>
    ["pre-commit", "post-checkout"].map((name) => join(folder, name)),
  );
  const perTree = worktreesOf(checkout).flatMap(({ gitDir = common }) =>
    ["config.worktree", "modules"].map((name) => join(gitDir, name)),
  );
  noteWatched(checkout.stateDir, [join(common, "config"), join(common, "worktrees"), ...hooks, ...perTree].sort());
}

/** Where the commit guard cannot be installed. */
export const guardGaps = (checkout: Checkout, { gitGuard }: RepoConfig): string[] =>
  (gitGuard ? worktreesOf(checkout).filter(overridesHooksPath) : []).map(
    ({ root }) =>
      `${root} sets its own core.hooksPath, so its commits are not checked. Unset it there, or set it for the whole repository.`,
  );

/** What is left for the user to approve in this tree. */
export async function pendingApprovals(checkout: Checkout, config: RepoConfig): Promise<string[]> {
  const lists = clientsOf(config).map(async (name) => {
    const { title, approvals }: Vendor = VENDORS[name];
    return ((await approvals?.(checkout)) ?? []).map((text) => `${title}: ${text}`);
  });
  return (await Promise.all(lists)).flat();
}
