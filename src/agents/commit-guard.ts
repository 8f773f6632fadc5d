import { connectSaved } from "../checkout/connect.ts";
import type { Saved } from "../checkout/saved.ts";
import type { Result } from "../client/types.ts";
import { messageOf } from "../system/failure.ts";
import { warn } from "../system/output.ts";
import type { Dialect } from "./hooks/agent-event.ts";
import { Conversation } from "./hooks/conversation.ts";
import { HOOK_TIMEOUT_MS } from "./hooks/hook.ts";

const FILES_AT_ONCE = 1000;

type Conflicts = Result<"check_in">["conflicts"];

/** The pre-commit check. Gives the exit code. */
export async function guardCommit(home: string, saved: Saved, dialect: Dialect): Promise<number> {
  if (!saved.gitGuard) return 0;
  const { git } = await import("../checkout/git.ts");
  const staged = git(".", "diff", "--cached", "--name-only", "--no-renames", "-z") ?? "";
  // A name with a control character cannot be claimed by itself, but its folder can.
  const files = staged
    .split("\0")
    .filter(Boolean)
    .map((file) => `./${file.replace(/\p{Cc}/gu, "_")}`);
  const { COORD_HANDLE } = process.env;
  const conversation = dialect.conversationIn(process.env);
  const handles =
    COORD_HANDLE || !conversation ? [COORD_HANDLE] : new Conversation(home, dialect, conversation).allHandles();
  const project = connectSaved(saved);

  const conflicts: Conflicts = [];
  try {
    for (let start = 0; start < files.length; start += FILES_AT_ONCE) {
      const args = { files: files.slice(start, start + FILES_AT_ONCE) };
      const signal = AbortSignal.timeout(HOOK_TIMEOUT_MS);
      const answers = await Promise.all(handles.map((handle) => project.as(handle).call("check_in", args, { signal })));
      const mine = answers.map((answer) => answer.session_id);
      const all = answers.flatMap((answer) => answer.conflicts);
      conflicts.push(...all.filter(({ session_id }) => !mine.includes(session_id)));
    }
  } catch (error) {
    warn(`coord: this commit was not checked against claims. ${messageOf(error)}`);
  }
  if (conflicts.length === 0) return 0;
  warn("coord: this commit changes files that another session holds.");
  for (const message of new Set(conflicts.map((conflict) => conflict.message))) warn(`  ${message}.`);
  warn("Wait for them, or unstage those files. If that session is you, release its claims or set COORD_HANDLE.");
  return 1;
}
