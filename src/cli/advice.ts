// The server words its advice for an agent, which has tools. A person at a terminal has commands.
import type { Advice, AdviceKind } from "../protocol/advice.ts";
import { isRecord } from "../protocol/text.ts";

const AS_COMMANDS: Partial<Record<AdviceKind, (advice: Advice) => string>> = {
  add_dependency: () => "Add that first, or fix the id.",
  ask_holder: ({ session_id }) =>
    `Ask them with coord send ${session_id}, or take it back as an admin in the dashboard (coord open).`,
  change_id: () => "Choose another --id, or edit it in the dashboard (coord open).",
  create_room: () => "coord call join_room makes one.",
  join_room: () => "Join it first, with coord call join_room.",
  list_tasks: () => "coord tasks shows the ids.",
  read_mail: () => "See: coord inbox",
  reopen_task: () => "To redo it, first run coord task retry.",
  reply_by_mail: () => "Reply to it with coord send --reply-to.",
  route: () => "This command",
  see_task: () => "See coord tasks with that id.",
  wait_for_task: () => "Finish what it waits for first.",
};

const isKnown = (advice: unknown): advice is Advice =>
  isRecord(advice) && typeof advice.text === "string" && Object.hasOwn(AS_COMMANDS, String(advice.kind));

/** An error's message, with its advice given as `coord` commands. With none that is known, the server's words stay. */
export function forTerminal(message: string, advice: unknown): string {
  if (!isKnown(advice)) return message;
  // The last place, since what comes before the advice may quote a user's words.
  const at = message.lastIndexOf(advice.text);
  if (at < 0) return message;
  return message.slice(0, at) + AS_COMMANDS[advice.kind]?.(advice) + message.slice(at + advice.text.length);
}

/** A result's notices, worded in the same way. */
export function noticesForTerminal(result: { notices?: string[]; notice_advice?: Advice[] }): string[] {
  const { notices = [], notice_advice = [] } = result;
  return notices.map((notice) =>
    forTerminal(
      notice,
      notice_advice.find(({ text }) => notice.endsWith(text)),
    ),
  );
}
