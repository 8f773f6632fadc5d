import { existsSync, readFileSync, statSync } from "node:fs";
import { dirname, resolve, sep } from "node:path";
import type { Checkout } from "../../checkout/checkout.ts";
import { git } from "../../checkout/git.ts";
import { Failure } from "../../system/failure.ts";
import type { Plan } from "./plan.ts";

/** It names no path of this machine and does nothing where `coord init` has not run, so a team may commit it. */
const BLOCK = `# coord: refuse a commit of files that another session holds
coord_hook="$(git rev-parse --git-common-dir)/coord/hook.cjs"
if [ -f "$coord_hook" ] && command -v node >/dev/null; then node "$coord_hook" guard || exit 1; fi
`;
const ALONE = `#!/bin/sh\n${BLOCK}`;
const MOVED = ".before-coord";
const WRAPPER = `${ALONE}if [ -x "$0${MOVED}" ]; then exec "$0${MOVED}" "$@"; fi\n`;
const SHELL = /^#![^\n]*\b(?:ba|da|z|k)?sh\b[^\r\n]*\n/;

/** Where git looks, which honours core.hooksPath. */
function hookPath({ root }: Checkout): string | undefined {
  const folder = git(root, "rev-parse", "--git-path", "hooks");
  return folder === undefined ? undefined : resolve(root, folder, "pre-commit");
}

export function addGitGuard(plan: Plan, checkout: Checkout): void {
  const path = hookPath(checkout);
  if (!path) throw new Failure("--git-guard needs a git repository. Run git init first.");
  const text = existsSync(path) ? readFileSync(path, "utf8") : undefined;
  const runs = text !== undefined && (process.platform === "win32" || (statSync(path).mode & 0o100) !== 0);
  if (runs && text.includes(BLOCK)) return;
  const shebang = runs && !text.includes("\ufffd") ? SHELL.exec(text)?.[0] : undefined;
  if (text === undefined) {
    plan.write(path, ALONE, 0o755);
  } else if (shebang) {
    // At the top, since the hook may end in exit or exec.
    plan.write(path, shebang + BLOCK + text.slice(shebang.length));
  } else if (git(checkout.root, "ls-files", "--", path)) {
    const advice = "Have it run node .git/coord/hook.cjs guard, or make it a shell script; nothing was changed.";
    if (!text.includes("hook.cjs"))
      throw new Failure(`git tracks ${path}, and it is not a shell script that runs. ${advice}`);
  } else if (existsSync(path + MOVED)) {
    throw new Failure(`${path}${MOVED} is in the way. Merge it into pre-commit or delete it.`);
  } else {
    plan.move(path, path + MOVED, WRAPPER);
  }
}

export function removeGitGuard(plan: Plan, checkout: Checkout): void {
  const path = hookPath(checkout);
  // A hooks folder outside the repository may serve others that still want the guard.
  const isOwn = [checkout.root, dirname(checkout.home)].some((folder) => path?.startsWith(folder + sep));
  if (!path || !isOwn || !existsSync(path)) return;
  const text = readFileSync(path, "utf8");
  if (text === WRAPPER && existsSync(path + MOVED)) plan.move(path + MOVED, path);
  else if (text === ALONE || text === WRAPPER) plan.delete(path);
  else if (text.includes(BLOCK)) plan.write(path, text.replace(BLOCK, ""));
}
