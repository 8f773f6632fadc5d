import { existsSync, realpathSync, statSync } from "node:fs";
import { basename, dirname, join, relative, resolve, sep } from "node:path";
import { readText } from "../system/files.ts";

// This reads git's files rather than running git, because hooks use it on every edit.

export interface Checkout {
  /** The top of this working tree. */
  root: string;
  /** Absent in a plain folder. */
  gitDir?: string;
  /** The state folder. It is inside the git folder, which all worktrees share and git never tracks. */
  stateDir: string;
}

export const plainFolder = (root: string): Checkout => ({ root, stateDir: join(root, ".coord") });

function checkoutAt(root: string): Checkout | undefined {
  const marker = join(root, ".git");
  const found = statSync(marker, { throwIfNoEntry: false });
  if (!found) return existsSync(join(root, ".coord", "config.json")) ? plainFolder(root) : undefined;
  const gitDir = found.isDirectory() ? marker : resolve(root, readText(marker)?.replace("gitdir:", "").trim() ?? "");
  const common = resolve(gitDir, readText(join(gitDir, "commondir"))?.trim() ?? ".");
  return existsSync(common) ? { root, gitDir, stateDir: join(realpathSync.native(common), "coord") } : undefined;
}

/** Resolves symlinks in a path whose end may not exist yet. */
export function realPath(path: string): string {
  const absolute = resolve(path);
  return existsSync(absolute) || dirname(absolute) === absolute
    ? realpathSync.native(absolute)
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

export interface FileInCheckout extends Checkout {
  /** The file as teammates name it. */
  path: string;
}

/** A path from git, as a claim names it. One with a control character cannot be claimed by itself, but its folder can. */
export const claimablePath = (path: string): string => `./${path.replace(/\p{Cc}/gu, "_")}`;

/** Where a file lies in each repository around it, such as a submodule and its parent. Git's own files lie in none. */
export function locateEverywhere(file: string): FileInCheckout[] {
  const real = realPath(file);
  const places = new Map<string, FileInCheckout>();
  for (const checkout of checkoutsAround(dirname(real))) {
    const names = relative(checkout.root, real).split(sep);
    if (names[0] === ".git" || names[0] === ".coord") break;
    const path = claimablePath(names.join("/"));
    if (!places.has(checkout.stateDir)) places.set(checkout.stateDir, { ...checkout, path });
  }
  return [...places.values()];
}

export function branchOf(checkout: Checkout | undefined): string | undefined {
  const head = checkout?.gitDir && readText(join(checkout.gitDir, "HEAD"))?.trim();
  return head ? (/^ref: refs\/heads\/(.+)$/.exec(head)?.[1] ?? head.slice(0, 12)).slice(0, 256) : undefined;
}
