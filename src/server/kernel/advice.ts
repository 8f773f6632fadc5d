import type { Advice, AdviceKind } from "../../protocol/advice.ts";
import { CoordError, type ErrorBody } from "../../protocol/errors.ts";

/** The words for each kind of advice that takes no details. */
export const ADVICE = {
  add_dependency: "Add it in the same call, or fix the id.",
  change_id: "Use update_task, or another id.",
  create_room: "join_room makes one.",
  join_room: "Call join_room first.",
  list_tasks: "list_tasks shows the ids.",
  new_invitation: "Ask for a new link; for another machine of your own, run: coord invite --self",
  new_sign_in_link: "For a new one, run: coord open",
  read_mail: "Call read_messages.",
  reopen_task: "To redo it, first set status: ready.",
  reply_by_mail: "Reply to it with send_message.",
  route: "This route",
  see_task: "See list_tasks with that id.",
  wait_for_task: "Pass wait_seconds to claim_task, or take another.",
} satisfies Partial<Record<AdviceKind, string>>;

export const adviceOf = (kind: keyof typeof ADVICE): Advice => ({ kind, text: ADVICE[kind] });

/** An error whose message is its cause and then its advice. */
export function advisedError(
  code: ErrorBody["code"],
  cause: string,
  given: keyof typeof ADVICE | Advice,
  details: Record<string, unknown> = {},
): CoordError {
  const advice = typeof given === "string" ? adviceOf(given) : given;
  return new CoordError(code, `${cause} ${advice.text}`, { ...details, advice });
}

const IN_NOTICES = [adviceOf("read_mail"), adviceOf("see_task")];

/** The advice with which any of these notices ends. They are stored as plain text, which every release can read. */
export const adviceIn = (notices: readonly string[]): Advice[] =>
  IN_NOTICES.filter(({ text }) => notices.some((notice) => notice.endsWith(text)));
