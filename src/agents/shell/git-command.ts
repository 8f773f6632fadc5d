// One git command of a line, and the read-only questions that tell what it would touch.
import { type Checkout, checkoutsAround } from "../../checkout/checkout.ts";
import { askGit, runGit } from "../../system/git.ts";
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

/**
 * What git prints. Arguments that it refuses would fail the real command too, so they give nothing. It rejects if git
 * cannot read the working tree at all, as with a damaged index, since the line may put that right before it goes on.
 */
async function answerTo(cwd: string, args: string[], allow: number[] = []): Promise<string> {
  const output = await askGit(cwd, args, { policy: "guard", allow });
  if (output) return output.toString();
  const [checkout] = checkoutsAround(cwd);
  const status = ["status", "--porcelain", "--untracked-files=no", "--ignore-submodules=all"];
  if (checkout?.gitDir) await runGit(checkout.root, status, { policy: "guard" });
  return "";
}

export const listed = async (cwd: string, ...args: string[]): Promise<string[]> =>
  (await answerTo(cwd, args)).split("\0").filter(Boolean);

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
  const args = ["rev-parse", "--verify", "--quiet", "--end-of-options", revision];
  // It exits with 1 for a name that is no commit.
  return (await answerTo(cwd, args, [1])).trim() || undefined;
}

export const filesBetween = ({ cwd }: GitCommand, from: string, to: string, pathspecs: string[]): Promise<string[]> =>
  listedUnder(cwd, ["diff-tree", "-r", "-z", "--name-only", "--ignore-submodules", from, to], pathspecs);
