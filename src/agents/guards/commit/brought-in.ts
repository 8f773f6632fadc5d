import type { Checkout } from "../../../checkout/checkout.ts";
import { askGit, fieldsOf } from "../../../system/git.ts";
import { otherSides, ownChanges } from "./own-changes.ts";

const UNMERGED = /^(?:U.|.U|AA|DD)/;
const ONLY_STAGED = /^\S /;

/** The files that an unfinished merge, rebase, cherry-pick or revert has changed by itself, or left in conflict. */
export async function broughtIn({ root, gitDir }: Checkout): Promise<Set<string>> {
  const sides = otherSides(gitDir);
  if (!sides.length) return new Set();
  const args = ["status", "--porcelain", "-z", "--untracked-files=no", "--no-renames"];
  const status = fieldsOf(await askGit(root, args, { policy: "guard" }));
  const named = (state: RegExp): string[] => status.filter((line) => state.test(line)).map((line) => line.slice(3));
  const staged = named(ONLY_STAGED);
  const own = new Set(await ownChanges(root, staged, sides, "guard"));
  return new Set([...named(UNMERGED), ...staged.filter((path) => !own.has(path))]);
}
