// For an agent whose shell turns git's hooks off. What a command line would commit is worked out before it runs.
import { readGit } from "../../checkout/rescue/working-tree.ts";
import { treeId } from "../../checkout/tree-id.ts";
import type { Hook } from "../hooks/hook.ts";
import type { GitCommand } from "../shell/git-command.ts";
import { filesCommitted } from "../shell/git-staging.ts";
import { judgeByKnownClaims } from "./known-claims.ts";
import { MERGE_ADVICE, otherSides, ownChanges } from "./own-changes.ts";

/** The committer's own changes that the commands would commit to the repository at `home`, from its top folder. */
export async function filesToCommit(commands: GitCommand[], home: string): Promise<string[]> {
  const taken = await filesCommitted(commands.filter(({ checkout }) => checkout.home === home));
  const checkout = taken[0]?.checkout;
  if (!checkout) return [];
  const paths = (inIndex: boolean): string[] =>
    taken.filter(({ how }) => (how === "index") === inIndex).map(({ path }) => path);
  const git = (...args: string[]): Promise<string | undefined> =>
    readGit(checkout.root, ...args).then(String, () => undefined);
  return [...new Set([...paths(false), ...(await ownChanges(paths(true), otherSides(checkout.gitDir), git))])];
}

/** Why these commands may not run. It goes by the claims that the hook has just fetched. */
export async function refusalOfCommit(hook: Hook, commands: GitCommand[]): Promise<string | undefined> {
  const { saved, conversation, link } = hook;
  const commit = commands.find(({ verb }) => verb === "commit");
  if (!saved.gitGuard || !conversation.dialect.skipsGitHooks || !commit) return undefined;
  const files = (await filesToCommit(commands, link.home)).map((file) => `./${file.replace(/\p{Cc}/gu, "_")}`);
  const tree = saved.edits === "lines" ? treeId(commit.checkout) : undefined;
  const held = [...new Set(judgeByKnownClaims(conversation, files, tree))];
  if (!held.length) return undefined;
  const advice = otherSides(commit.checkout.gitDir).length ? MERGE_ADVICE : "Wait for them, or leave those files out.";
  return `This commit changes files that another session holds: ${held.slice(0, 10).join("; ")}. ${advice}`;
}
