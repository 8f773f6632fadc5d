import { existsSync, realpathSync, statSync } from "node:fs";
import { basename, dirname, join, relative, resolve, sep } from "node:path";
import { readText } from "../system/files.ts";

// This reads git's files rather than running git, because hooks use it on every edit.

export interface Checkout {
  /** The top of this working tree. */
  root: string;
  /** Absent in a plain folder. */
  gitDir?: string;
  /** Our folder: inside the git folder, which all worktrees share and git never tracks. */
  home: string;
}

export const plainFolder = (root: string): Checkout => ({ root, home: join(root, ".coord") });

function checkoutAt(root: string): Checkout | undefined {
  const marker = join(root, ".git");
  const found = statSync(marker, { throwIfNoEntry: false });
  if (!found) return existsSync(join(root, ".coord", "config.json")) ? plainFolder(root) : undefined;
  const gitDir = found.isDirectory() ? marker : resolve(root, readText(marker)?.replace("gitdir:", "").trim() ?? "");
  const common = resolve(gitDir, readText(join(gitDir, "commondir"))?.trim() ?? ".");
  return existsSync(common) ? { root, gitDir, home: join(realpathSync(common), "coord") } : undefined;
}

/** Resolves symlinks in a path whose end may not exist yet. */
export function realPath(path: string): string {
  const absolute = resolve(path);
  return existsSync(absolute) || dirname(absolute) === absolute
    ? realpathSync(absolute)
    : join(realPath(dirname(absolute)), basename(absolute));
}

/** The checkouts that hold a folder, innermost first. */
export function* checkoutsAround(folder: string): Generator<Checkout> {
  for (let root = realPath(folder); ; root = dirname(root)) {
    const checkout = checkoutAt(root);
    if (checkout) yield checkout;
    if (dirname(root) === root) return;
  }
}

/** A file as teammates name it, in whichever worktree of our repository it lies; undefined if it lies in none. */
export function locate(home: string, file: string): string | undefined {
  const real = realPath(file);
  for (const checkout of checkoutsAround(dirname(real))) {
    if (checkout.home !== home) continue;
    const names = relative(checkout.root, real).split(sep);
    return names[0] === ".git" || names[0] === ".coord" ? undefined : `./${names.join("/")}`;
  }
  return undefined;
}

export function branchOf(checkout: Checkout | undefined): string | undefined {
  const head = checkout?.gitDir && readText(join(checkout.gitDir, "HEAD"))?.trim();
  return head ? (/^ref: refs\/heads\/(.+)$/.exec(head)?.[1] ?? head.slice(0, 12)).slice(0, 256) : undefined;
}
