import { messageOf } from "../../system/failure.ts";
import { refusalOfCommit } from "../commit-guard/before-commit.ts";
import { rememberClaimsForCommit } from "../commit-guard/known-claims.ts";
import type { Reply } from "../hooks/agent-event.ts";
import type { Hook } from "../hooks/hook.ts";
import { repairSetUp } from "../setup/repair.ts";

/** Judges a shell command before it runs. */
export async function beforeShell(hook: Hook, command: string): Promise<Reply> {
  // A manager of git hooks may have replaced ours since the session started.
  if (/\bgit\b.*\b(?:commit|worktree)\b/.test(command)) {
    const trouble = await repairSetUp(hook.link.home, hook.event.cwd, hook.input.env).catch(messageOf);
    hook.warning ??= trouble;
  }
  await rememberClaimsForCommit(hook, command);
  return { deny: refusalOfCommit(hook, command) };
}
