import { existsSync, statSync, writeFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { readText } from "../../system/files.ts";
import { shortHash } from "../../system/hash.ts";
import { logError } from "../../system/log.ts";
import type { Checkout } from "../checkout.ts";
import { statePath } from "./paths.ts";
import { text } from "./shapes.ts";
import { fact, makeStateFolder, Store } from "./store.ts";

const FIRST_SEEN = fact("first-seen", text, { until: "removal", spare: true });

/**
 * Names a folder by the inode and change time of an empty file in it, as first seen. A container's mount may alter the
 * inode and `chown` alters the time, but only a copy alters both. Two processes that start at once get the same answer.
 */
function idOf(stateDir: string, folder: string): string {
  const anchor = join(folder, "anchor");
  try {
    if (!existsSync(anchor)) {
      makeStateFolder(stateDir, folder);
      writeFileSync(anchor, "", { flag: "a" });
    }
    const { ino, ctimeMs } = statSync(anchor, { bigint: true });
    const now = [String(ino), String(ctimeMs)];
    const store = new Store(stateDir, folder);
    const first = store.get(FIRST_SEEN);
    if (first?.split(" ").some((part, index) => part === now[index])) return shortHash(first);
    store.set(FIRST_SEEN, now.join(" "));
    return shortHash(now.join(" "));
  } catch (error) {
    logError("name this working tree", error);
    return shortHash(folder);
  }
}

type Tree = Pick<Checkout, "stateDir" | "gitDir">;

/** Names a working tree within its clone, wherever either has been moved to. */
export function treeName({ gitDir }: Tree): string {
  return gitDir && existsSync(join(gitDir, "commondir")) ? `linked-${basename(gitDir)}` : "main";
}

/** Where we keep what belongs to one working tree of a clone. */
export const treeFolder = (tree: Tree): string => statePath(tree.stateDir, "trees", treeName(tree));

/** Names one working tree: the same after a move or inside a container that mounts it, and different in a copy. */
export const treeId = (checkout: Checkout): string => idOf(checkout.stateDir, treeFolder(checkout));

/** Like `treeId`, for all the working trees of one clone. */
export const cloneId = ({ stateDir }: Checkout): string => idOf(stateDir, treeFolder({ stateDir }));

/** Where the tree with this `treeName` is now, if git's files say. */
export function rootOfTree(stateDir: string, name: string): string | undefined {
  const common = dirname(stateDir);
  const pointer = join(common, "worktrees", name.replace(/^linked-/, ""), "gitdir");
  const marker = name === "main" ? common : readText(pointer)?.trim();
  const dotGit = marker && resolve(dirname(pointer), marker);
  return dotGit && basename(dotGit) === ".git" && existsSync(dotGit) ? dirname(dotGit) : undefined;
}
