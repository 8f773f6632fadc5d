import { connectSaved } from "../../checkout/connect.ts";
import { git } from "../../checkout/git.ts";
import type { Saved } from "../../checkout/saved.ts";
import { LIMITS } from "../../protocol/limits.ts";
import { messageOf } from "../../system/failure.ts";
import { warn } from "../../system/output.ts";
import { enclosingConversation } from "../enclosing.ts";
import { HOOK_TIMEOUT_MS } from "../hooks/hook.ts";
import { judgeByKnownClaims } from "./known-claims.ts";

/** A name with a control character cannot be claimed by itself, but its folder can. */
const stagedFiles = (): string[] =>
  (git(".", "diff", "--cached", "--name-only", "--no-renames", "-z") ?? "")
    .split("\0")
    .filter(Boolean)
    .map((file) => `./${file.replace(/\p{Cc}/gu, "_")}`);

/** A conversation can have several sessions, and a claim of any of them is the committer's own. */
async function judgeByServer(saved: Saved, handles: (string | undefined)[], files: string[]): Promise<string[]> {
  const messages: string[] = [];
  for (let start = 0; start < files.length; start += LIMITS.paths) {
    const args = { files: files.slice(start, start + LIMITS.paths) };
    const signal = AbortSignal.timeout(HOOK_TIMEOUT_MS);
    const answers = await Promise.all(
      handles.map((handle) => connectSaved(saved, handle).call("check_in", args, { signal })),
    );
    const mine = answers.map((answer) => answer.session_id);
    for (const { session_id, message } of answers.flatMap((answer) => answer.conflicts))
      if (!mine.includes(session_id)) messages.push(message);
  }
  return messages;
}

/** The pre-commit check. Gives the exit code. */
export async function guardCommit(home: string, saved: Saved): Promise<number> {
  if (!saved.gitGuard) return 0;
  const files = stagedFiles();
  const { COORD_HANDLE } = process.env;
  const conversation = enclosingConversation(home, process.env);
  const handles = COORD_HANDLE ? [COORD_HANDLE] : (conversation?.allHandles() ?? [undefined]);
  const messages = await judgeByServer(saved, handles, files).catch((error: unknown) => {
    // An agent's sandbox may have no network, but its hook fetched the claims just before this command.
    const known = conversation && judgeByKnownClaims(conversation, files);
    const how = known ? "was checked only against the claims last seen here" : "was not checked against claims";
    warn(`coord: this commit ${how}. ${messageOf(error)}`);
    return known ?? [];
  });
  if (messages.length === 0) return 0;
  warn("coord: this commit changes files that another session holds.");
  for (const message of new Set(messages)) warn(`  ${message}.`);
  warn("Wait for them, or unstage those files. If that session is you, release its claims or set COORD_HANDLE.");
  return 1;
}
