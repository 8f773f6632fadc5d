// Offers checked work as a pull request, through the GitHub CLI.
import { Failure } from "../system/failure.ts";
import { runProgram } from "../system/git.ts";
import type { Lander, Outcome, Passed } from "./lander.ts";
import { pushCommit } from "./remote.ts";
import type { Repository } from "./repository.ts";

export async function requireGh({ checkout }: Repository): Promise<void> {
  const exit = await runProgram("gh", checkout.root, ["auth", "status"], { policy: "remote" }).catch(() => {
    throw new Failure(
      "--land pr needs the GitHub CLI. Install gh from https://cli.github.com, then run: gh auth login",
    );
  });
  if (exit.code !== 0) throw new Failure("--land pr needs gh to be logged in. Run: gh auth login");
}

export interface PullRequest {
  branch: string;
  title: string;
  body: string;
}

export async function openPullRequest(lander: Lander, passed: Passed, { branch, body }: PullRequest): Promise<Outcome> {
  const { repository, signal } = lander;
  lander.step("opening a pull request");
  const push = await pushCommit(lander, passed.commit, branch, undefined);
  if (push.kind === "failed") return push;
  if (push.kind !== "pushed")
    return { kind: "refused", reason: `The work passed, but ${repository.remote} did not take the branch ${branch}.` };
  const args = ["pr", "create", "--base", repository.base, "--head", branch, "--title", branch, "--body-file", "-"];
  const { code, stdout, stderr } = await runProgram("gh", repository.checkout.root, args, {
    policy: "remote",
    input: body,
    signal,
  });
  if (code !== 0) return { kind: "refused", reason: `The work passed, but has no pull request. gh said: ${stderr}` };
  return { ...passed, kind: "opened", pr: /https?:\/\/\S+/.exec(stdout.toString())?.[0] ?? "" };
}
