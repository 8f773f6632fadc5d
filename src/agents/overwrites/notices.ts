// Tells both sessions, once, that a command changed what was not its own.
import { LARGEST_FILE, MEGABYTE } from "../../checkout/rescue/copies.ts";
import type { Entry } from "../../checkout/rescue/entries.ts";
import { isTemporary } from "../../client/retry.ts";
import type { Conversation } from "../hooks/conversation.ts";
import type { Hook } from "../hooks/hook.ts";
import { HOOK_TIMEOUT_MS } from "../hooks/link.ts";
import { joinTexts } from "../hooks/wording.ts";
import { keyOf, sessionName } from "../ownership.ts";

export interface Harm {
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
export async function sendUnsent({ conversation, project, backingOff }: Hook): Promise<void> {
  const signal = AbortSignal.timeout(HOOK_TIMEOUT_MS / 2);
  const send = async (text: string): Promise<void> => {
    const fact = `unsent-${keyOf(text)}`;
    conversation.set(fact, undefined);
    await project.call("send_message", JSON.parse(text), { signal }).catch((error: unknown) => {
      if (signal.aborted || isTemporary(error)) conversation.set(fact, text);
    });
  };
  if (!backingOff) await Promise.all(conversation.all("unsent-").map(send));
}

export async function tell(hook: Hook, { session, local, paths, entry, unsure }: Harm): Promise<void> {
  const { conversation, event } = hook;
  const files = named(paths);
  const actor = (command: string): string => (unsure ? `${command}, or another that ran at the same time,` : command);
  const theirs = entry
    ? `changed ${files}, where you had uncommitted work. ${remedy(entry)}`
    : `changed ${files}, which you hold a claim on.`;
  const mine = entry
    ? `changed ${files}, where ${session} had uncommitted work. ${remedy(entry)}`
    : `changed ${files}, which ${session} holds a claim on. Keep that out of your commits, and agree with send_message whether it stays.`;

  const deferred = `deferred-${event.subagent ?? "main"}`;
  conversation.set(
    deferred,
    joinTexts(conversation.get(deferred), `Session Coordinator: ${actor("your command")} ${mine}`),
  );
  if (local) {
    const text = `Session Coordinator: ${actor(`a command of ${sessionName(conversation)}`)} ${theirs}`;
    return local.set(`overwritten-${keyOf(text)}`, text);
  }
  const message = JSON.stringify({
    to: session,
    body: `Automatic notice: in my checkout, ${actor("a command of mine")} ${theirs}`,
  });
  conversation.set(`unsent-${keyOf(message)}`, message);
  await sendUnsent(hook);
}

/** What others' commands did to this conversation's files, if this event can tell the model. The rest waits for the next. */
export function takeOverwriteNotices({ conversation, event }: Hook): string | undefined {
  const carries = conversation.dialect.contextAt.includes(event.kind) && !event.carriesNoContext;
  if (!carries || event.subagent || event.background) return undefined;
  const texts = conversation.all("overwritten-").slice(0, 3);
  for (const text of texts) conversation.set(`overwritten-${keyOf(text)}`, undefined);
  // At the end of a turn, this starts another.
  if (texts.length && event.kind === "turn_end") conversation.set("busy", "yes");
  return joinTexts(...texts);
}
