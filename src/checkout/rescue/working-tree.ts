import { dirname, join } from "node:path";
import { readText, statOf } from "../../system/files.ts";
import { askGit, fieldsOf, runGit } from "../../system/git.ts";
import type { Checkout } from "../checkout.ts";

/** Files that differ from HEAD, staged or not, and new ones that git does not ignore. Given paths only narrow the search. */
export async function uncommittedFiles({ root }: Checkout, among: readonly string[] = []): Promise<Set<string>> {
  const status = ["status", "--porcelain", "-z", "--untracked-files=all", "--no-renames", "--ignore-submodules=all"];
  const output = await runGit(root, ["--literal-pathspecs", ...status, "--", ...(among.length > 100 ? [] : among)], {
    policy: "guard",
  });
  return new Set(fieldsOf(output).flatMap((line) => (line.endsWith("/") ? [] : line.slice(3))));
}

/** The files that HEAD has changed since it was at `commit`, or had no commit. None, if git has lost that commit. */
export async function committedSince({ root }: Checkout, commit: string | undefined): Promise<Set<string>> {
  const args = commit ? ["diff-tree", "-r", "-z", "--name-only", commit] : ["ls-tree", "-r", "-z", "--name-only"];
  return new Set(fieldsOf(await askGit(root, [...args, "HEAD"], { policy: "guard" })));
}

/** HEAD's commit, from git's files, since every edit asks. "HEAD" stands for one that only git could name. */
export function headOf({ gitDir, stateDir }: Checkout): string | undefined {
  const head = gitDir && readText(join(gitDir, "HEAD"))?.trim();
  if (!head?.startsWith("ref: ")) return head;
  const ref = head.slice(5);
  if (ref.endsWith("/.invalid")) return "HEAD";
  const shared = (name: string): string | undefined => readText(join(dirname(stateDir), name));
  const packed = (): string | undefined =>
    shared("packed-refs")
      ?.split("\n")
      .find((line) => line.endsWith(` ${ref}`));
  return (shared(ref) ?? packed())?.split(/\s/)[0];
}

/** Differs after any write to the file. */
export function stampOf(file: string): string {
  const stat = statOf(file);
  return stat ? [stat.ino, stat.size, stat.mode, stat.mtimeMs, stat.ctimeMs].join() : "absent";
}

/** For a file that is gone, when its nearest folder last changed. */
export const changedAt = (file: string): number =>
  statOf(file)?.ctimeMs ?? (dirname(file) === file ? 0 : changedAt(dirname(file)));
