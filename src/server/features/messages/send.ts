import { z } from "zod";
import type { CallContext } from "../../kernel/call-context.ts";
import { json, nonBlankText, nonNegativeInt, singleLine, waitArguments } from "../../kernel/fields.ts";
import { operation } from "../../kernel/operation.ts";
import { TOPIC, Wait } from "../../kernel/wait.ts";
import { watchToken } from "../tokens/store.ts";
import { address } from "./addresses.ts";
import { inboxOf, markFetched, positionOf, recipients, recipientsOf } from "./inbox.ts";
import { type Draft, postMessage } from "./post.ts";
import { takeRoomTurn } from "./room-store.ts";
import { CAUTION, firstReply, HUMAN, knownMessage, type MessageRow, message, showMessage } from "./store.ts";
import { markAskerTold } from "./undeliverable.ts";

export const draft = z.object({
  to: address,
  body: nonBlankText,
  data: json.optional(),
  options: z.array(singleLine(75)).max(20).optional(),
});

/** Sends as the caller, who in a room must have the turn. */
export function sendAsCaller(call: CallContext, given: Draft): MessageRow {
  const sent = postMessage(call, { ...given, tokenId: call.token.id });
  if (sent.address === HUMAN) watchToken(call);
  if (sent.address.startsWith("room:")) takeRoomTurn(call, sent.address.slice("room:".length));
  return sent;
}

const result = z.object({
  id: nonNegativeInt,
  recipients,
  reply: message.nullable().optional().describe("With wait_seconds. It also stays in the inbox until acknowledged"),
  caution: z.string().optional(),
});

type Sent = z.output<typeof result>;

function unanswered(id: number, { db }: CallContext): Sent {
  const sent = { id, recipients: recipientsOf(db, id) };
  if (isUndeliverable(sent)) markAskerTold(db, id);
  return sent;
}

const isUndeliverable = (sent: Sent): boolean => sent.recipients.some(({ state }) => state === "undeliverable");

function awaitReply(id: number, call: CallContext): Sent | Wait<Sent> {
  const { db, actor } = call;
  const reply = firstReply(db, knownMessage(db, id));
  if (!reply) {
    const sent = { ...unanswered(id, call), reply: null };
    return isUndeliverable(sent) ? sent : new Wait({ topics: [TOPIC.reply(id), "message.undeliverable"] }, sent);
  }
  // The reply is in this result, so mark it fetched: the caller would otherwise get an unread-mail notice for it.
  const position = positionOf(db, reply.id, actor);
  if (position === inboxOf(db, actor).fetched + 1) markFetched(db, actor, position);
  return { id, recipients: recipientsOf(db, id), reply: showMessage(call, reply), caution: CAUTION };
}

export const sendMessage = operation({
  name: "send_message",
  openWorld: true,
  toolset: "messages",
  description:
    "Write to a session, * (all), role:<name>, room:<name> or human. wait_seconds waits for the reply. options become buttons for a human.",
  effect: "add",
  step: true,
  input: { ...draft.shape, reply_to: nonNegativeInt.optional(), ...waitArguments },
  output: result.shape,
  run({ wait_seconds, ...given }, call) {
    const { id } = sendAsCaller(call, given);
    return wait_seconds ? awaitReply(id, call) : unanswered(id, call);
  },
  resume: ({ id }, call) => awaitReply(id, call),
  describeEffect: ({ id }) => `Message ${id} was sent, so do not send it again; only the wait for a reply ended.`,
});
