// For an agent whose shell turns git's hooks off. What a command line would commit is worked out before it runs.
import { treeId } from "../../../checkout/state/tree-id.ts";
import { judgeByKnownClaims } from "../../session/known-claims.ts";
import type { Step } from "../../session/step.ts";
import type { GitCommand } from "../../shell/git-command.ts";
import { filesCommitted } from "../../shell/git-staging.ts";
import type { Verdict } from "../verdict.ts";
import { MERGE_ADVICE, otherSides, ownChanges } from "./own-changes.ts";

/** The committer's own changes that the commands would commit to the repository at `stateDir`, from its top folder. */
export async function filesToCommit(commands: GitCommand[], stateDir: string): Promise<string[]> {
  const taken = await filesCommitted(commands.filter(({ checkout }) => checkout.stateDir === stateDir));
  const checkout = taken[0]?.checkout;
  if (!checkout) return [];
  const paths = (inIndex: boolean): string[] =>
    taken.filter(({ how }) => (how === "index") === inIndex).map(({ path }) => path);
  const own = await ownChanges(checkout.root, paths(true), otherSides(checkout.gitDir), "guard");
  return [...new Set([...paths(false), ...own])];
}

/** It goes by the claims that the hook has just fetched. */
export async function judgeCommitCommand(step: Step, commands: GitCommand[]): Promise<Verdict> {
  const { config, conversation, connection } = step;
  const commit = commands.find(({ verb }) => verb === "commit");
  if (!config.gitGuard || !conversation.dialect.skipsGitHooks || !commit) return {};
  const files = await filesToCommit(commands, connection.stateDir);
  const tree = config.edits === "lines" ? treeId(commit.checkout) : undefined;
  const held = [...new Set(judgeByKnownClaims(conversation, files, tree))];
  if (!held.length) return {};
  const advice = otherSides(commit.checkout.gitDir).length ? MERGE_ADVICE : "Wait for them, or leave those files out.";
  const deny = `This commit changes files that another session holds: ${held.slice(0, 10).join("; ")}. ${advice}`;
  return { deny, why: held.slice(0, 10).join("; ") };
}
