// The server words its advice for an agent, which has tools. It also gives the advice as data, so that a client whose
// user has commands or buttons can put its own words in that place.

export type AdviceKind =
  | "add_dependency"
  | "ask_holder"
  | "change_id"
  | "create_room"
  | "join_room"
  | "list_tasks"
  | "new_invitation"
  | "new_sign_in_link"
  | "read_mail"
  | "reopen_task"
  | "reply_by_mail"
  | "route"
  | "see_task"
  | "wait_for_task";

/** In an error's `advice`, and in the `notice_advice` of a result. A newer server may send other kinds. */
export interface Advice {
  kind: AdviceKind;
  /** The part of the message or notice that says this. */
  text: string;
  /** Whom to ask. */
  session_id?: string;
}

/** A REST call with this header gets `notice_advice` beside its `notices`. Other results stay the same as over MCP. */
export const ADVICE_HEADER = "x-coord-advice";

/** An error's details without those that only repeat its message for a client, of which a model has no need. */
export function withoutClientDetails(details: Record<string, unknown>): Record<string, unknown> {
  const { advice, token_refused, unknown_argument, unknown_operation, unstorable, ...rest } = details;
  return rest;
}
