import { z } from "zod";
import type { Context } from "../../kernel/call-context.ts";
import { json, label, prose, waiting, whole } from "../../kernel/fields.ts";
import { operation } from "../../kernel/operation.ts";
import { address } from "./addresses.ts";
import { inboxOf, markFetched, positionOf, recipients, recipientsOf } from "./inbox.ts";
import { type Draft, post } from "./post.ts";
import { takeTurn } from "./room-store.ts";
import { CAUTION, firstReply, knownMessage, type MessageRow, message, showMessage } from "./store.ts";

export const draft = z.object({
  to: address,
  body: prose,
  data: json.optional(),
  options: z.array(label(75)).max(20).optional(),
});

/** Sends as the caller, who in a room must have the turn. */
export function sendAsCaller(context: Context, given: Draft): MessageRow {
  const sent = post(context, { ...given, tokenId: context.token.id });
  if (sent.address.startsWith("room:")) takeTurn(context, sent.address.slice("room:".length));
  return sent;
}

const result = z.object({
  id: whole,
  recipients,
  reply: message.nullable().optional().describe("With wait_seconds. It also stays in the inbox until acknowledged"),
  caution: z.string().optional(),
});

function awaitReply(id: number, context: Context): z.output<typeof result> {
  const { db, actor } = context;
  const reply = firstReply(db, knownMessage(db, id));
  if (!reply) {
    context.waitFor(({ type, data }) => type === "message.sent" && data.reply_to === id);
    return { id, recipients: recipientsOf(db, id), reply: null };
  }
  // The caller is looking at it, so it needs no notice.
  const position = positionOf(db, reply.id, actor);
  if (position === inboxOf(db, actor).fetched + 1) markFetched(db, actor, position);
  return { id, recipients: recipientsOf(db, id), reply: showMessage(reply), caution: CAUTION };
}

export const sendMessage = operation({
  name: "send_message",
  toolset: "messages",
  description:
    "Write to a session, * (all), role:<name>, room:<name> or human. wait_seconds waits for the reply. options become buttons for a human.",
  effect: "add",
  step: true,
  input: { ...draft.shape, reply_to: whole.optional(), ...waiting },
  output: result.shape,
  run({ wait_seconds, ...given }, context) {
    const { id } = sendAsCaller(context, given);
    return wait_seconds ? awaitReply(id, context) : { id, recipients: recipientsOf(context.db, id) };
  },
  resume: ({ id }, context) => awaitReply(id, context),
});
