// Where core.hooksPath names a folder that is tracked, shared or regenerated, git is pointed at a folder of ours, whose
// hooks run that folder's. The setting is in a file included last, so it outlasts each `git config core.hooksPath`.
import { existsSync, readFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import type { Checkout } from "../../checkout/checkout.ts";
import { STATE_PATHS, statePath } from "../../checkout/state/paths.ts";
import { askGitSync } from "../../system/git.ts";
import { shortHash } from "../../system/hash.ts";
import type { Plan } from "../settings/plan.ts";

const USUAL_HOOKS = `applypatch-msg pre-applypatch post-applypatch pre-commit pre-merge-commit prepare-commit-msg
  commit-msg post-commit pre-rebase post-checkout post-merge pre-push post-rewrite pre-auto-gc sendemail-validate`;
/** These slow git down or change what it does merely by existing, so each is relayed only if there is one. */
const RARE_HOOKS = `reference-transaction post-index-change push-to-checkout pre-receive update proc-receive
  post-receive post-update p4-changelist p4-prepare-changelist p4-post-changelist p4-pre-submit`;

const MARK = "# coord: run the hook that git would otherwise have run";
/** macOS's /bin/sh is bash 3.2, which cannot parse a `case` inside `$( )`. `coord doctor` sets COORD_HOOK_CHECK. */
const relayTo = (name: string): string => `${MARK}
folder=$(git config --path --get-all core.hooksPath | while IFS= read -r path; do
  if [ "\${path%/coord/git-hooks}" = "$path" ]; then printf '%s\\n' "$path"; fi
done)
folder=\${folder##*"
"}
hook=\${folder:-$(git rev-parse --git-common-dir)/hooks}/${name}
if [ -n "\${COORD_HOOK_CHECK:-}" ]; then printf '%s' "$hook"; exit 0; fi
if [ -x "$hook" ]; then exec "$hook" "$@"; fi
`;

const INCLUDE = /^\[includeIf "gitdir:.*"\]\n\tpath = coord\/git-config-.*\n/gm;

/** The hooks in the relay folder that we wrote, as opposed to those that another tool has put there. */
export const installedRelays = (stateDir: string): string[] =>
  `${USUAL_HOOKS} ${RARE_HOOKS}`
    .split(/\s+/)
    .map((name) => statePath(stateDir, "gitHooks", name))
    .filter((path) => existsSync(path) && readFileSync(path, "utf8").includes(MARK));

const quoted = (text: string): string => `"${text.replace(/["\\]/g, "\\$&")}"`;
const slashed = (path: string): string => (process.platform === "win32" ? path.replaceAll("\\", "/") : path);

/** What core.hooksPath would be without us. */
export const configuredHooksPath = (root: string): string | undefined =>
  askGitSync(root, "config", "--path", "--get-all", "core.hooksPath")
    ?.split("\n")
    .findLast((path) => !path.endsWith("/coord/git-hooks"));

/** Husky sets core.hooksPath at the next `npm install`, even if it has not yet. */
export function usesHusky(root: string): boolean {
  const manifest = join(root, "package.json");
  return (
    existsSync(join(root, ".husky")) || (existsSync(manifest) && /"husky[" ]/.test(readFileSync(manifest, "utf8")))
  );
}

function includeLast(plan: Plan, config: string, includes: string): void {
  const text = plan.read(config) ?? "";
  const rest = text.replace(includes, "");
  const isLast = text.includes(includes) && !/hookspath/i.test(text.slice(text.indexOf(includes)));
  if (!isLast) plan.write(config, `${rest}${rest.endsWith("\n") ? "" : "\n"}${includes}`);
}

/** `blocks` are the lines to run first, by hook. */
export function addRelay(plan: Plan, stateDir: string, trees: Checkout[], blocks: Record<string, string>): void {
  const common = dirname(stateDir);
  const theirs = trees.map(({ root }) => resolve(root, configuredHooksPath(root) ?? join(common, "hooks")));
  // A relay that outlived the hook that it runs is still run by git, so it is kept up to date too.
  const folders = [...theirs, statePath(stateDir, "gitHooks")];
  const rare = RARE_HOOKS.split(/\s+/).filter((name) => folders.some((folder) => existsSync(join(folder, name))));
  for (const name of [...USUAL_HOOKS.split(/\s+/), ...rare]) {
    const path = statePath(stateDir, "gitHooks", name);
    const found = plan.read(path);
    const block = blocks[name] ?? "";
    // A tool that asks git where hooks go installs its own here, and that must go on running.
    if (found === undefined || found.includes(MARK)) plan.write(path, `#!/bin/sh\n${block}${relayTo(name)}`, 0o755);
    else if (!found.includes(block))
      plan.write(
        path,
        found.replace("\n", () => `\n${block}`),
      );
  }
  // It applies only where the repository has this path. At any other, as in a container, git would find no hooks at all.
  const name = STATE_PATHS.gitConfig + shortHash(stateDir);
  plan.write(join(stateDir, name), `[core]\n\thooksPath = ${quoted(slashed(statePath(stateDir, "gitHooks")))}\n`);
  const pattern = `gitdir:${slashed(common).replace(/[\\*?[]/g, "\\$&")}`;
  const includes = [pattern, `${pattern}/worktrees/*`].map(
    (at) => `[includeIf ${quoted(at)}]\n\tpath = coord/${name}\n`,
  );
  includeLast(plan, join(common, "config"), includes.join(""));
}

export function removeRelay(plan: Plan, stateDir: string): void {
  const config = join(dirname(stateDir), "config");
  const text = existsSync(config) ? readFileSync(config, "utf8") : "";
  if (text.search(INCLUDE) >= 0) plan.write(config, text.replace(INCLUDE, ""));
}

/** A worktree's own core.hooksPath outranks the repository's, and so the relay. */
export const overridesHooksPath = ({ gitDir }: Checkout): boolean =>
  gitDir !== undefined &&
  existsSync(join(gitDir, "config.worktree")) &&
  askGitSync(gitDir, "config", "--file", "config.worktree", "core.hooksPath") !== undefined;
