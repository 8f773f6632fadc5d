import { checkoutsAround } from "../../checkout/checkout.ts";
import { connectSaved } from "../../checkout/connect.ts";
import { git } from "../../checkout/git.ts";
import type { Saved } from "../../checkout/saved.ts";
import { treeId } from "../../checkout/tree-id.ts";
import { CoordError } from "../../protocol/errors.ts";
import { LIMITS } from "../../protocol/limits.ts";
import { messageOf } from "../../system/failure.ts";
import { warn } from "../../system/output.ts";
import { enclosingConversation } from "../enclosing.ts";
import { HOOK_TIMEOUT_MS } from "../hooks/link.ts";
import { judgeByKnownClaims } from "./known-claims.ts";
import { MERGE_ADVICE, otherSides, ownChanges } from "./own-changes.ts";

/** A name with a control character cannot be claimed by itself, but its folder can. */
async function changedByCommitter(sides: string[]): Promise<string[]> {
  // Git names the index being committed in a variable, so these commands must inherit the environment.
  const staged = git(".", "diff", "--cached", "--name-only", "--no-renames", "-z")?.split("\0").filter(Boolean) ?? [];
  const own = await ownChanges(staged, sides, (...args) => git(".", ...args));
  return own.map((file) => `./${file.replace(/\p{Cc}/gu, "_")}`);
}

/** A conversation can have several sessions, and a claim of any of them is the committer's own. */
async function judgeByServer(
  saved: Saved,
  handles: (string | undefined)[],
  files: string[],
  tree?: string,
): Promise<string[]> {
  const messages: string[] = [];
  for (let start = 0; start < files.length; start += LIMITS.paths) {
    const args = { files: files.slice(start, start + LIMITS.paths), tree };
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
  const [checkout] = checkoutsAround(".");
  const sides = otherSides(checkout?.gitDir);
  const files = await changedByCommitter(sides);
  const tree = checkout && saved.edits === "lines" ? treeId(checkout) : undefined;
  const { COORD_HANDLE } = process.env;
  const conversation = enclosingConversation(home, process.env);
  const handles = COORD_HANDLE ? [COORD_HANDLE] : (conversation?.allHandles() ?? [undefined]);
  const messages = await judgeByServer(saved, handles, files, tree)
    .catch((error: unknown) => {
      const isOlderServer = error instanceof CoordError && error.details.unsupported === "tree";
      return isOlderServer ? judgeByServer(saved, handles, files) : Promise.reject(error);
    })
    .catch((error: unknown) => {
      // An agent's sandbox may have no network, but its hook fetched the claims just before this command.
      const known = conversation && judgeByKnownClaims(conversation, files, tree);
      const how = known ? "was checked only against the claims last seen here" : "was not checked against claims";
      warn(`coord: this commit ${how}. ${messageOf(error)}`);
      return known ?? [];
    });
  if (messages.length === 0) return 0;
  warn("coord: this commit changes files that another session holds.");
  for (const message of new Set(messages)) warn(`  ${message}.`);
  const advice = sides.length ? MERGE_ADVICE : "Wait for them, or unstage those files.";
  warn(`${advice} If that session is you, release its claims or set COORD_HANDLE.`);
  return 1;
}
