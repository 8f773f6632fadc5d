// Putting checked work on the base branch, or up for review.
import type { ProjectClient } from "../client/connect.ts";
import { backOff, pause } from "../client/retry.ts";
import { LIMITS } from "../protocol/limits.ts";
import { codeOf, Failure } from "../system/failure.ts";
import { mustGit, runTool, tryGit } from "./git.ts";
import type { Repository } from "./repository.ts";
import type { Worktree } from "./worktree.ts";

const LOCK = "lock:land";

export async function withLandingLock<Value>(
  session: ProjectClient,
  signal: AbortSignal,
  work: () => Promise<Value>,
): Promise<Value> {
  try {
    for (let held = false; !held; ) {
      const args = { paths: [LOCK], reason: "landing a task", wait_seconds: LIMITS.waitSeconds };
      held = await session.call("claim_paths", args, { signal }).then(
        () => true,
        (error: unknown) =>
          codeOf(error) === "held" ? pause(backOff(0), signal).then(() => false) : Promise.reject(error),
      );
    }
    return await work();
  } finally {
    // Also after an aborted wait, which may have been granted unseen. If this fails, the lock ends with the session.
    await session.call("release_paths", { paths: [LOCK] }, signal.aborted ? { retries: 0 } : {}).catch(() => {});
  }
}

/** The whole of the work as one commit on `tip`, so that no commit that was never checked reaches the base branch. */
export async function squash(
  repository: Repository,
  worktree: Worktree,
  tip: string,
  message: string,
): Promise<string> {
  const signs = (await tryGit(worktree.path, ["config", "--type=bool", "commit.gpgSign"])).output === "true";
  return mustGit(
    worktree.path,
    [...repository.identity, "commit-tree", ...(signs ? ["-S"] : []), "-p", tip, "HEAD^{tree}"],
    message,
  );
}

/** Never with force. `again` means that trying again after a fetch may work. */
export async function push(
  worktree: Worktree,
  commit: string,
  branch: string,
): Promise<{ state: "pushed" | "again" | "refused"; errors: string }> {
  const { ok, errors } = await tryGit(worktree.path, ["push", "origin", `${commit}:refs/heads/${branch}`]);
  const lostRace = /non-fast-forward|fetch first|cannot lock ref|failed to update ref|incorrect old value/.test(errors);
  const lostConnection =
    /hung up|unable to access|Could not read from remote|Connection|timed out/.test(errors) &&
    !/\b40[13]\b|denied/.test(errors);
  return { state: ok ? "pushed" : lostRace || lostConnection ? "again" : "refused", errors };
}

export async function requireGh(cwd: string): Promise<void> {
  const { ok, errors } = await runTool("gh", cwd, ["auth", "status"]);
  if (ok) return;
  throw new Failure(
    /ENOENT/.test(errors)
      ? "--land pr needs the GitHub CLI. Install gh from https://cli.github.com, then run: gh auth login"
      : "--land pr needs gh to be logged in. Run: gh auth login",
  );
}

/** Gives the pull request's address. The task's own words go in by standard input, never on the command line. */
export async function openPullRequest({ base }: Repository, worktree: Worktree, body: string): Promise<string> {
  const { branch } = worktree.record;
  const args = [
    "pr",
    "create",
    "--base",
    base,
    "--head",
    branch,
    "--title",
    `Task ${branch.slice("coord/".length)}`,
    "--body-file",
    "-",
  ];
  const { ok, output, errors } = await runTool("gh", worktree.path, args, body);
  const url = /https?:\/\/\S+/.exec(ok ? output : /already exists/.test(errors) ? errors : "")?.[0];
  if (url ?? ok) return url ?? "";
  throw new Failure(`gh pr create failed: ${errors}`);
}
