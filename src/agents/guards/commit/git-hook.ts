import { checkoutsAround, claimablePath } from "../../../checkout/checkout.ts";
import { connectSaved } from "../../../checkout/connect.ts";
import type { RepoConfig } from "../../../checkout/state/config.ts";
import { treeId } from "../../../checkout/state/tree-id.ts";
import { CoordError } from "../../../protocol/errors.ts";
import { LIMITS } from "../../../protocol/limits.ts";
import { messageOf } from "../../../system/failure.ts";
import { fieldsOf, runGit } from "../../../system/git.ts";
import { log, logError } from "../../../system/log.ts";
import { warn } from "../../../system/output.ts";
import { HOOK_TIMEOUT_MS } from "../../session/connection.ts";
import { enclosingConversation } from "../../session/enclosing.ts";
import { judgeByKnownClaims } from "../../session/known-claims.ts";
import { MERGE_ADVICE, otherSides, ownChanges } from "./own-changes.ts";

async function changedByCommitter(sides: string[]): Promise<string[]> {
  const staged = await runGit(".", ["diff", "--cached", "--name-only", "--no-renames", "-z"], { policy: "gitHook" });
  return ownChanges(".", fieldsOf(staged), sides, "gitHook");
}

/** A conversation can have several sessions, and a claim of any of them is the committer's own. */
async function judgeByServer(
  config: RepoConfig,
  handles: (string | undefined)[],
  files: string[],
  tree?: string,
): Promise<string[]> {
  const messages: string[] = [];
  for (let start = 0; start < files.length; start += LIMITS.paths) {
    const args = { files: files.slice(start, start + LIMITS.paths).map(claimablePath), tree };
    const signal = AbortSignal.timeout(HOOK_TIMEOUT_MS);
    const answers = await Promise.all(
      handles.map((handle) => connectSaved(config, handle).call("check_in", args, { signal })),
    );
    const mine = answers.map((answer) => answer.session_id);
    for (const { session_id, message } of answers.flatMap((answer) => answer.conflicts))
      if (!mine.includes(session_id)) messages.push(message);
  }
  return messages;
}

/** The pre-commit check. Gives the exit code. */
export async function guardCommit(stateDir: string, config: RepoConfig): Promise<number> {
  // A landing commits in a checkout of its own, which no claim binds.
  if (!config.gitGuard || process.env.COORD_LANDING) return 0;
  const [checkout] = checkoutsAround(".");
  const sides = otherSides(checkout?.gitDir);
  const files = await changedByCommitter(sides);
  const tree = checkout && config.edits === "lines" ? treeId(checkout) : undefined;
  const { COORD_HANDLE } = process.env;
  const conversation = enclosingConversation(stateDir, process.env);
  const handles = COORD_HANDLE ? [COORD_HANDLE] : (conversation?.allHandles() ?? [undefined]);
  let basis = "by the server's claims";
  const messages = await judgeByServer(config, handles, files, tree)
    .catch((error: unknown) => {
      const isOlderServer = error instanceof CoordError && error.details.unsupported === "tree";
      return isOlderServer ? judgeByServer(config, handles, files) : Promise.reject(error);
    })
    .catch((error: unknown) => {
      // An agent's sandbox may have no network, but its hook fetched the claims just before this command.
      const known = conversation && judgeByKnownClaims(conversation, files, tree);
      const how = known ? "was checked only against the claims last seen here" : "was not checked against claims";
      logError("ask the server", error);
      basis = known ? "by the claims last seen" : "unchecked";
      warn(`coord: this commit ${how}. ${messageOf(error)}`);
      return known ?? [];
    });
  const decision = messages.length ? "denied" : basis === "unchecked" ? basis : "allowed";
  const why = basis === "unchecked" ? "the server gave no answer" : `judged ${basis}`;
  log({ kind: "decision", what: "commit", session: conversation?.nameOf(), decision, why, files: files.slice(0, 10) });
  if (messages.length === 0) return 0;
  warn("coord: this commit changes files that another session holds.");
  for (const message of new Set(messages)) warn(`  ${message}.`);
  const advice = sides.length ? MERGE_ADVICE : "Wait for them, or unstage those files.";
  warn(`${advice} If that session is you, release its claims or set COORD_HANDLE.`);
  return 1;
}
