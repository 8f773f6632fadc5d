import { z } from "zod";
import { CoordError } from "../../../protocol/errors.ts";
import { brief, quotedName } from "../../../protocol/text.ts";
import { requirePerson, requireRole } from "../../kernel/access.ts";
import { advisedError } from "../../kernel/advice.ts";
import { nonBlankText, nonNegativeInt } from "../../kernel/fields.ts";
import { operation } from "../../kernel/operation.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { isSamePerson } from "../tokens/authors.ts";
import { acknowledgeOne, acknowledgeOwn, positionOf, recipients, recipientsOf } from "./inbox.ts";
import { postMessage } from "./post.ts";
import { firstReply, HUMAN, knownMessage, type MessageRow, showMessage } from "./store.ts";

/** Answers as the transaction's actor, who must be `human:<name>`. The first answer wins. */
export function recordAnswer(tx: Transaction, id: number, body: string): MessageRow {
  const question = knownMessage(tx.db, id);
  if (question.address !== HUMAN) {
    throw advisedError("invalid_argument", `Message ${id} was not sent to a human.`, "reply_by_mail");
  }
  if (positionOf(tx.db, id, HUMAN) === undefined) {
    const first = firstReply(tx.db, question);
    const how = first
      ? `was already answered by ${quotedName(first.sender)}: ${JSON.stringify(brief(first.body, 200))}`
      : "is no longer open";
    throw new CoordError("conflict", `Question ${id} ${how}.`, { answer: first && showMessage(tx, first) });
  }
  acknowledgeOne(tx, HUMAN, id);
  return postMessage(tx, { to: question.sender, body, reply_to: id });
}

export const answerQuestion = operation({
  name: "answer_question",
  toolset: null,
  description:
    "Answer a message that was sent to human. An agent token cannot, nor can the token that asked unless it is an admin.",
  effect: "add",
  input: { id: nonNegativeInt, body: nonBlankText },
  output: { id: nonNegativeInt, recipients },
  run({ id, body }, call) {
    const { db, token } = call;
    requirePerson(token, "Answering a question");
    const asker = knownMessage(db, id).token_id;
    // An agent that holds a person's token could otherwise invite itself to a second machine, and answer from there.
    if (asker !== null && token.role !== "admin" && isSamePerson(db, asker, token)) {
      const why =
        asker === token.id
          ? "This token asked the question, so it cannot answer it. Use your own token, or an admin's."
          : "Your token on another machine asked the question, so you cannot answer it. Give agents an agent token.";
      throw new CoordError("forbidden", why);
    }
    call.actor = `${HUMAN}:${token.name}`;
    const reply = recordAnswer(call, id, body);
    return { id: reply.id, recipients: recipientsOf(db, reply.id) };
  },
});

export const closeQuestion = operation({
  name: "close_question",
  toolset: null,
  description:
    "Take back a question that needs no answer any more, and acknowledge its answer if it has one. For the token that asked, or an admin.",
  effect: "change",
  idempotent: true,
  input: { id: nonNegativeInt },
  output: { closed: z.boolean().describe("Whether it was still open") },
  run({ id }, call) {
    const { db, token } = call;
    const question = knownMessage(db, id);
    if (question.token_id !== token.id) requireRole(token, "admin", "Closing another token's question");
    const closed = positionOf(db, id, HUMAN) !== undefined;
    acknowledgeOne(call, HUMAN, id);
    const reply = question.address === HUMAN && firstReply(db, question);
    if (reply) acknowledgeOwn(call, reply.id, token.id);
    return { closed };
  },
});
