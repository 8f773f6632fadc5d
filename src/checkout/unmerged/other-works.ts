// The life of a clone's reports other than the one for the tree in hand.
import { existsSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import type { ProjectClient } from "../../client/connect.ts";
import { readText } from "../../system/files.ts";
import { runGit } from "../../system/git.ts";
import { logFailure } from "../../system/log.ts";
import type { Checkout } from "../checkout.ts";
import { statePath } from "../state/paths.ts";
import { isOurScope } from "../state/scope.ts";
import { Ledger, type Sent } from "./ledger.ts";
import { commitsOf, isFresh, Publisher } from "./publisher.ts";
import { type BaseBranch, scanBranch, scanTree } from "./scan.ts";

/** Whether the tree that reported a work is still on it. `root` is known only where its paths mean the same to us. */
function treeOf({ stateDir }: Checkout, sent: Sent): { isOnIt: boolean; root: string | undefined } | undefined {
  const gitDir = join(dirname(stateDir), sent.gitFolder);
  const head = readText(join(gitDir, "HEAD"))?.trim();
  if (!head) return undefined;
  const marker = resolve(gitDir, readText(join(gitDir, "gitdir"))?.trim() ?? ".");
  const root = isOurScope(sent.scope, stateDir) && marker.endsWith(".git") ? dirname(marker) : undefined;
  if (root && !existsSync(marker) && !existsSync(join(gitDir, "locked"))) return undefined;
  const rebased = ["rebase-merge", "rebase-apply"].map((name) => readText(join(gitDir, name, "head-name"))?.trim());
  const ref = /^(?:ref: )?refs\/heads\/(.+)$/.exec(rebased.find(Boolean) ?? head)?.[1];
  return { isOnIt: sent.checkedOut && ref === sent.ref, root };
}

export async function branchHeads(root: string): Promise<Map<string, string>> {
  const output = await runGit(root, ["for-each-ref", "--format=%(refname:lstrip=2) %(objectname)", "refs/heads"]);
  return new Map(Array.from(output.toString().matchAll(/^([^ \n]+) (\w+)$/gm), ([, ref = "", id = ""]) => [ref, id]));
}

/** Withdraws the works that have landed or gone, and cuts a branch that was left down to what it has committed. */
export async function reviewOtherWorks(
  checkout: Checkout,
  publisher: Publisher,
  base: BaseBranch | undefined,
  ownId: string,
): Promise<void> {
  const works = publisher.ledger.all().filter(({ id }) => id !== ownId);
  if (works.length === 0) return;
  const heads = await branchHeads(checkout.root);
  for (const sent of works) {
    const { confirmed, commits: _, ...place } = sent;
    const tree = treeOf(checkout, sent);
    const commits = commitsOf(heads.get(sent.ref ?? ""), base?.tip);
    if (tree?.isOnIt) {
      // That tree reports for itself, but nobody may be there to see its work land.
      if (!tree.root || sent.commits === commits) continue;
      const scan = await scanTree(tree.root, base).catch(logFailure("read another worktree"));
      if (scan?.files.length === 0 && !scan.work.omitted) await publisher.withdraw(sent.id);
      else publisher.ledger.put({ ...sent, commits, confirmed: undefined });
      continue;
    }
    if (tree && !sent.checkedOut && sent.commits === commits && isFresh(sent) && !publisher.isInDoubt) continue;
    const scan = tree && sent.ref !== undefined ? await scanBranch(checkout.root, base, sent.ref) : undefined;
    if (scan) await publisher.publish({ ...place, checkedOut: false }, scan, publisher.isInDoubt);
    else await publisher.withdraw(sent.id);
  }
}

/** Withdraws every report that the clone has made to a project. */
export async function withdrawAll(checkout: Checkout, project: ProjectClient, signal: AbortSignal): Promise<void> {
  if (!existsSync(statePath(checkout.stateDir, "reports"))) return;
  const ledger = new Ledger(checkout, project.server.url, project.name);
  const publisher = new Publisher(checkout.root, ledger, project, signal);
  const withdraw = async (): Promise<void> => {
    for (const { id } of ledger.all()) await publisher.withdraw(id);
  };
  await ledger.withLock(withdraw, signal);
}
