import { mkdirSync, statSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { readText, writeAtomically } from "../system/files.ts";
import type { Checkout } from "./checkout.ts";

/** FNV-1a, since node:crypto is slow to load. */
function shortHash(text: string): string {
  let hash = 0xcbf29ce484222325n;
  for (const byte of Buffer.from(text)) hash = BigInt.asUintN(64, (hash ^ BigInt(byte)) * 0x100000001b3n);
  return hash.toString(16).padStart(16, "0");
}

/**
 * Names a folder by the inode and change time of an empty file in it, as first seen. A container's mount may alter the
 * inode and `chown` alters the time, but only a copy alters both. Two processes that start at once get the same answer.
 */
function idOf(folder: string): string {
  const [anchor, record] = [join(folder, "anchor"), join(folder, "first-seen")];
  try {
    if (!statSync(anchor, { throwIfNoEntry: false })) {
      mkdirSync(folder, { recursive: true });
      writeFileSync(anchor, "", { flag: "a" });
    }
    const { ino, ctimeMs } = statSync(anchor, { bigint: true });
    const now = [String(ino), String(ctimeMs)];
    const first = readText(record);
    if (first?.split(" ").some((part, index) => part === now[index])) return shortHash(first);
    writeAtomically(record, now.join(" "));
    return shortHash(now.join(" "));
  } catch {
    // The folder is read-only, and a hook must not fail for that.
    return shortHash(folder);
  }
}

/** Where we keep what belongs to one working tree of a clone. */
export function treeFolder({ home, gitDir }: Pick<Checkout, "home" | "gitDir">): string {
  const isLinked = gitDir && readText(join(gitDir, "commondir")) !== undefined;
  return join(home, "trees", isLinked ? `linked-${basename(gitDir)}` : "main");
}

/** Names one working tree: the same after a move or inside a container that mounts it, and different in a copy. */
export const treeId = (checkout: Checkout): string => idOf(treeFolder(checkout));

/** Like `treeId`, for all the working trees of one clone. */
export const cloneId = ({ home }: Checkout): string => idOf(treeFolder({ home }));
