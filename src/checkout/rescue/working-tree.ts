// What a working tree holds right now, read without changing anything of git's.
import { execFile } from "node:child_process";
import { lstatSync, type Stats } from "node:fs";
import { dirname, join } from "node:path";
import { SECOND } from "../../protocol/time.ts";
import { readText } from "../../system/files.ts";
import type { Checkout } from "../checkout.ts";

export function readGit(cwd: string, ...args: string[]): Promise<Buffer> {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith("GIT_"));
  const env = { ...Object.fromEntries(inherited), GIT_OPTIONAL_LOCKS: "0", GIT_NO_LAZY_FETCH: "1" };
  const options = {
    cwd,
    env,
    encoding: "buffer",
    maxBuffer: Infinity,
    timeout: 3 * SECOND,
    windowsHide: true,
  } as const;
  return new Promise((resolve, reject) => {
    execFile("git", args, options, (error, stdout) => (error ? reject(error) : resolve(stdout)));
  });
}

const namesOf = (output: Buffer): string[] => output.toString().split("\0").filter(Boolean);

/** Files that differ from HEAD, staged or not, and new ones that git does not ignore. Given paths only narrow the search. */
export async function uncommittedFiles({ root }: Checkout, among: readonly string[] = []): Promise<Set<string>> {
  const status = ["status", "--porcelain", "-z", "--untracked-files=all", "--no-renames", "--ignore-submodules=all"];
  const output = await readGit(root, "--literal-pathspecs", ...status, "--", ...(among.length > 100 ? [] : among));
  return new Set(namesOf(output).flatMap((line) => (line.endsWith("/") ? [] : line.slice(3))));
}

/** The files that HEAD has changed since it was at `commit`, or had no commit. None, if git has lost that commit. */
export async function committedSince({ root }: Checkout, commit: string | undefined): Promise<Set<string>> {
  const args = commit ? ["diff-tree", "-r", "-z", "--name-only", commit] : ["ls-tree", "-r", "-z", "--name-only"];
  return new Set(await readGit(root, ...args, "HEAD").then(namesOf, () => []));
}

/** HEAD's commit, from git's files, since every edit asks. "HEAD" stands for one that only git could name. */
export function headOf({ gitDir, home }: Checkout): string | undefined {
  const head = gitDir && readText(join(gitDir, "HEAD"))?.trim();
  if (!head?.startsWith("ref: ")) return head;
  const ref = head.slice(5);
  if (ref.endsWith("/.invalid")) return "HEAD";
  const shared = (name: string): string | undefined => readText(join(dirname(home), name));
  const packed = (): string | undefined =>
    shared("packed-refs")
      ?.split("\n")
      .find((line) => line.endsWith(` ${ref}`));
  return (shared(ref) ?? packed())?.split(/\s/)[0];
}

/** Undefined too where a folder on the way has become a file. */
export function statOf(file: string): Stats | undefined {
  try {
    return lstatSync(file, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

/** Differs after any write to the file. */
export function stampOf(file: string): string {
  const stat = statOf(file);
  return stat ? [stat.ino, stat.size, stat.mode, stat.mtimeMs, stat.ctimeMs].join() : "absent";
}

/** For a file that is gone, when its nearest folder last changed. */
export const changedAt = (file: string): number =>
  statOf(file)?.ctimeMs ?? (dirname(file) === file ? 0 : changedAt(dirname(file)));
