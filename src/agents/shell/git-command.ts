// One git command of a line, and the read-only questions that tell what it would touch.
import { type Checkout, checkoutsAround } from "../../checkout/checkout.ts";
import { askGit } from "../../system/git.ts";
import { asksForHelp, isFolder } from "./file-effects.ts";
import { readOptions } from "./options.ts";
import type { Input, Line } from "./read-line.ts";
import { isKnown, pathFrom } from "./words.ts";

export interface GitCommand {
  verb: string;
  args: string[];
  cwd: string;
  checkout: Checkout;
  input?: Input | undefined;
}

export function gitCommands({ invocations }: Line): GitCommand[] {
  return invocations.flatMap((run) => {
    if (run.program !== "git" || asksForHelp(run)) return [];
    const { operands, has, values } = readOptions(run.args, { valued: "C c git-dir work-tree", inOrder: true });
    const cwd = values("C").reduce(pathFrom, run.cwd);
    if (has("git-dir work-tree") || !isFolder(cwd)) return [];
    const [verb = "", ...args] = operands;
    const [checkout] = checkoutsAround(cwd);
    return checkout?.gitDir ? { verb, args, cwd, checkout, input: run.input } : [];
  });
}

/** What git lists. Arguments that it refuses would fail the real command too, so only running out of time is an error. */
export const listed = async (cwd: string, ...args: string[]): Promise<string[]> =>
  (await askGit(cwd, args, { policy: "guard" }))?.toString().split("\0").filter(Boolean) ?? [];

/** Lists under those pathspecs that are known. With none given, that is everything. */
export async function listedUnder(cwd: string, args: string[], pathspecs: string[]): Promise<string[]> {
  const known = pathspecs.filter(isKnown);
  return pathspecs.length && !known.length ? [] : listed(cwd, ...args, "--", ...known);
}

export interface Change {
  /** From the top of the working tree. */
  path: string;
  staged: boolean;
  unstaged: boolean;
  untracked: boolean;
  added: boolean;
  unmerged: boolean;
}

/** Uses `git status`, because `git diff` may rewrite the index. */
export async function changesUnder({ cwd }: GitCommand, pathspecs: string[]): Promise<Change[]> {
  const status = ["status", "--porcelain", "-z", "--untracked-files=all", "--no-renames", "--ignore-submodules=all"];
  return (await listedUnder(cwd, status, pathspecs))
    .filter((line) => !line.endsWith("/"))
    .map((line) => ({
      path: line.slice(3),
      staged: /^[^ ?]/.test(line),
      unstaged: /^.[^ ?]/.test(line),
      untracked: line.startsWith("?"),
      added: line.startsWith("A"),
      unmerged: /^(?:U.|.U|AA|DD)/.test(line),
    }));
}

export async function commitNamed({ cwd }: GitCommand, name: string | undefined): Promise<string | undefined> {
  if (!name || !isKnown(name)) return undefined;
  const revision = `${name === "-" ? "@{-1}" : name}^{commit}`;
  return (await listed(cwd, "rev-parse", "--verify", "--quiet", "--end-of-options", revision))[0]?.trim();
}

export const filesBetween = ({ cwd }: GitCommand, from: string, to: string, pathspecs: string[]): Promise<string[]> =>
  listedUnder(cwd, ["diff-tree", "-r", "-z", "--name-only", "--ignore-submodules", from, to], pathspecs);
