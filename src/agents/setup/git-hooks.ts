// Our two git hooks: the commit guard, and the one that sets up a new worktree.
import { existsSync, lstatSync, readFileSync, statSync } from "node:fs";
import { dirname, join, resolve, sep } from "node:path";
import type { Checkout } from "../../checkout/checkout.ts";
import { statePath } from "../../checkout/state/paths.ts";
import { Failure } from "../../system/failure.ts";
import { askGitSync } from "../../system/git.ts";
import type { Plan } from "../settings/plan.ts";
import { addRelay, configuredHooksPath, removeRelay, usesHusky } from "./git-relay.ts";

/** They name no path of this machine and do nothing where `coord init` has not run, so a team may commit them. */
const GUARD = `# coord: refuse a commit of files that another session holds
coord_hook="$(git rev-parse --git-common-dir)/coord/hook.sh"
if [ -f "$coord_hook" ]; then /bin/sh "$coord_hook" guard || exit 1; fi
`;
const NEW_WORKTREE = `# coord: set up a new worktree, whose previous commit is all zeros
case \${1:-} in *[!0]*) ;; *)
  coord_hook="$(git rev-parse --git-common-dir)/coord/hook.sh"
  if [ -f "$coord_hook" ]; then /bin/sh "$coord_hook" setup || true; fi ;;
esac
`;
/** As the first release wrote it. */
const OLD_GUARD = `# coord: refuse a commit of files that another session holds
coord_hook="$(git rev-parse --git-common-dir)/coord/hook.cjs"
if [ -f "$coord_hook" ] && command -v node >/dev/null; then node "$coord_hook" guard || exit 1; fi
`;

const MOVED = ".before-coord";
const SHELL = /^#![^\n]*\b(?:ba|da|z|k)?sh\b[^\r\n]*\n/;
const alone = (block: string): string => `#!/bin/sh\n${block}`;
const wrapper = (block: string): string => `${alone(block)}if [ -x "$0${MOVED}" ]; then exec "$0${MOVED}" "$@"; fi\n`;

const read = (path: string): string | undefined => (existsSync(path) ? readFileSync(path, "utf8") : undefined);
const runs = (path: string): boolean => process.platform === "win32" || (statSync(path).mode & 0o100) !== 0;

/** The first line of a shell script that git runs and that can be rewritten without loss. */
function shebangOf(path: string): string | undefined {
  const text = read(path);
  return text && runs(path) && !text.includes("\ufffd") ? SHELL.exec(text)?.[0] : undefined;
}

function addBlock(plan: Plan, path: string, block: string): void {
  const text = read(path);
  const shebang = shebangOf(path);
  // The pre-commit framework renames the hook that it finds, and goes on running it.
  if (text?.includes("pre-commit.com") && read(`${path}.legacy`)?.includes(block)) return;
  if (text === undefined) plan.write(path, alone(block), 0o755);
  else if (shebang && text.includes(block)) return;
  // At the top, since the hook may end in exit or exec.
  else if (shebang) plan.write(path, shebang + block + text.slice(shebang.length).replace(OLD_GUARD, ""));
  else if (!existsSync(path + MOVED)) plan.move(path, path + MOVED, wrapper(block));
  else throw new Failure(`${path}${MOVED} is in the way. Merge it into ${path} or delete it.`);
}

function removeBlock(plan: Plan, path: string, block: string): void {
  // Managers of hooks keep the one that they replace under these names.
  for (const file of [path, `${path}.legacy`, `${path}.old`]) {
    const text = read(file);
    if (text === wrapper(block) && existsSync(path + MOVED)) plan.move(path + MOVED, file);
    else if (text === alone(block) || text === wrapper(block)) plan.delete(file);
    else if (text?.includes(block)) plan.write(file, text.replace(block, ""));
  }
}

/** Takes our lines out of the repository's own hooks. A folder outside it may serve others that still want them. */
function removeBlocks(plan: Plan, trees: Checkout[], keepTracked: boolean): void {
  for (const { root, stateDir } of trees) {
    const common = dirname(stateDir);
    for (const folder of new Set([join(common, "hooks"), resolve(root, configuredHooksPath(root) ?? common)])) {
      if (![root, common].some((own) => folder.startsWith(own + sep))) continue;
      if (keepTracked && askGitSync(root, "ls-files", "--", join(folder, "pre-commit"))) continue;
      for (const block of [GUARD, OLD_GUARD]) removeBlock(plan, join(folder, "pre-commit"), block);
      removeBlock(plan, join(folder, "post-checkout"), NEW_WORKTREE);
    }
  }
}

/** Whether the hooks that git would run are not ours to edit, or would not keep an edit. */
function needsRelay({ root, stateDir }: Checkout): boolean {
  const hook = join(dirname(stateDir), "hooks", "post-checkout");
  const isForeign = existsSync(hook) && (lstatSync(hook).isSymbolicLink() || !shebangOf(hook));
  return isForeign || usesHusky(root) || configuredHooksPath(root) !== undefined;
}

export function addGitHooks(plan: Plan, stateDir: string, trees: Checkout[], guard: boolean): void {
  const relays = trees.some(needsRelay);
  if (relays) {
    removeBlocks(plan, trees, guard);
    addRelay(plan, stateDir, trees, { "pre-commit": guard ? GUARD : "", "post-checkout": NEW_WORKTREE });
    return;
  }
  removeRelay(plan, stateDir);
  plan.delete(statePath(stateDir, "gitHooks"));
  const folder = join(dirname(stateDir), "hooks");
  addBlock(plan, join(folder, "post-checkout"), NEW_WORKTREE);
  if (guard) addBlock(plan, join(folder, "pre-commit"), GUARD);
  else for (const block of [GUARD, OLD_GUARD]) removeBlock(plan, join(folder, "pre-commit"), block);
}

export function removeGitHooks(plan: Plan, stateDir: string, trees: Checkout[]): void {
  removeBlocks(plan, trees, false);
  removeRelay(plan, stateDir);
}
