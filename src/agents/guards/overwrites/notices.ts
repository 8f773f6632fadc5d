// Tells both sessions, once, that a command changed what was not its own.
import { LARGEST_FILE, MEGABYTE } from "../../../checkout/rescue/copies.ts";
import type { Entry } from "../../../checkout/rescue/entries.ts";
import type { Fact } from "../../../checkout/state/store.ts";
import { isTemporary } from "../../../client/retry.ts";
import { log, logError } from "../../../system/log.ts";
import { HOOK_TIMEOUT_MS } from "../../session/connection.ts";
import type { Conversation } from "../../session/conversation.ts";
import { FACTS } from "../../session/facts.ts";
import { queueText, queueUrgentText } from "../../session/model-queue.ts";
import { keyOf, sessionName } from "../../session/ownership.ts";
import type { Step } from "../../session/step.ts";

export interface Overwrite {
  session: string;
  /** Set when that session is on this machine, where it is told without the server. */
  local: Conversation | undefined;
  paths: string[];
  /** Set when the files held its uncommitted work. Otherwise it holds a claim on them. */
  entry?: Entry;
  /** Another session's command was running at the same moment. */
  unsure: boolean;
}

const NAMED = 10;

/** Quoted, so that a file's name cannot pass for our own words. */
function named(paths: string[]): string {
  const names = paths.slice(0, NAMED).map((path) => JSON.stringify(path.slice(-200)));
  return names.join(", ") + (paths.length > NAMED ? ` and ${paths.length - NAMED} more` : "");
}

function remedy({ id, files }: Entry): string {
  const lost = files.flatMap(({ path, kept }) => (kept ? [] : path));
  const rescue = `\`coord rescue ${id}\` puts the earlier work back, and loses nothing that is there now.`;
  if (!lost.length) return rescue;
  const missing = `No copy was kept of ${named(lost)}: too large (the limit is ${LARGEST_FILE / MEGABYTE} MB a file).`;
  return lost.length < files.length ? `${missing} For the rest, ${rescue}` : missing;
}

/** A message that the server did not take is tried again after the session's next command. */
export async function sendUnsent({ conversation, project, isBackingOff }: Step): Promise<void> {
  const signal = AbortSignal.timeout(HOOK_TIMEOUT_MS / 2);
  const send = async (unsent: Fact<{ to: string; body: string }>): Promise<void> => {
    const message = conversation.take(unsent);
    if (!message) return;
    await project.call("send_message", message, { signal }).catch((error: unknown) => {
      logError("tell a session that its file was changed", error);
      if (signal.aborted || isTemporary(error)) conversation.set(unsent, message);
    });
  };
  if (!isBackingOff) await Promise.all(conversation.members(FACTS.unsentMail).map(send));
}

export async function tell(step: Step, { session, local, paths, entry, unsure }: Overwrite): Promise<void> {
  const { conversation } = step;
  const files = named(paths);
  const actor = (command: string): string => (unsure ? `${command}, or another that ran at the same time,` : command);
  const theirs = entry
    ? `changed ${files}, where you had uncommitted work. ${remedy(entry)}`
    : `changed ${files}, which you hold a claim on.`;
  const mine = entry
    ? `changed ${files}, where ${session} had uncommitted work. ${remedy(entry)}`
    : `changed ${files}, which ${session} holds a claim on. Keep that out of your commits, and agree with send_message whether it stays.`;

  queueText(conversation, step.agent, `Session Coordinator: ${actor("your command")} ${mine}`);
  log({
    kind: "decision",
    what: "after_tool",
    session: sessionName(conversation),
    files: paths.slice(0, NAMED),
    why: entry
      ? `it overwrote work of ${session}, which is kept as ${entry.id}`
      : `it changed files that ${session} holds`,
  });
  if (local)
    return queueUrgentText(
      local,
      `Session Coordinator: ${actor(`a command of ${sessionName(conversation)}`)} ${theirs}`,
    );
  const body = `Automatic notice: in my checkout, ${actor("a command of mine")} ${theirs}`;
  conversation.set(FACTS.unsentMail.of(keyOf(session, body)), { to: session, body });
  await sendUnsent(step);
}
