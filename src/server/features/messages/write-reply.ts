import { z } from "zod";
import { CoordError } from "../../../protocol/errors.ts";
import { checkBytes, LIMITS } from "../../../protocol/limits.ts";
import { advisedError } from "../../kernel/advice.ts";
import type { Database } from "../../kernel/database.ts";
import { nonBlankText, nonNegativeInt } from "../../kernel/fields.ts";
import { operation, requireSession } from "../../kernel/operation.ts";
import { addDocument } from "../../kernel/search-index.ts";
import { knownSession } from "../sessions/store.ts";
import { postMessage } from "./post.ts";
import { HUMAN, knownMessage, type MessageRow, messageDocument } from "./store.ts";

/** A reply to one person, which is no question. `revised` is the revision that last changed it. */
export type WrittenReply = MessageRow & { revised: number; writing: number };

export const findWrittenReply = (db: Database, id: number): WrittenReply | undefined =>
  db.get<WrittenReply>("SELECT * FROM messages WHERE id = ? AND revised IS NOT NULL", id);

/** The newest written reply in the thread that `message` belongs to. */
export const lastWrittenReply = (db: Database, message: MessageRow): WrittenReply | undefined =>
  db.get<WrittenReply>(
    "SELECT * FROM messages WHERE thread = ? AND revised IS NOT NULL ORDER BY id DESC LIMIT 1",
    message.thread ?? message.id,
  );

export const writeReply = operation({
  name: "write_reply",
  toolset: null,
  description:
    "Reply to a person's message, in the chat that it came from. Each further call replaces the text of your reply, until one is final. The reply is not a question, and the person can go on replying to it.",
  effect: "change",
  openWorld: true,
  repeatable: true,
  idempotent: true,
  input: { reply_to: nonNegativeInt, body: nonBlankText, final: z.boolean().optional() },
  output: { id: nonNegativeInt },
  run({ reply_to, body, final = false }, call) {
    const { db, token } = call;
    const { name } = requireSession(call);
    const parent = knownMessage(db, reply_to);
    if (!parent.sender.startsWith(`${HUMAN}:`)) {
      throw advisedError("invalid_argument", `Message ${reply_to} is not a person's.`, "reply_by_mail");
    }
    checkBytes("The message", body, LIMITS.messageBytes);
    const earlier = db.get<WrittenReply>(
      `SELECT * FROM messages WHERE thread = ? AND id > ? AND reply_to = ? AND revised IS NOT NULL
       AND (sender = ? OR sender_identity = ?) AND token_id = ?`,
      parent.thread ?? parent.id,
      reply_to,
      reply_to,
      name,
      knownSession(db, name).identity,
      token.id,
    );
    if (earlier?.body === body && !(earlier.writing && final)) return { id: earlier.id };
    if (earlier && !earlier.writing) {
      throw new CoordError("conflict", `Your reply to message ${reply_to} is final, and cannot be changed.`);
    }
    const reply = earlier ?? postMessage(call, { to: parent.sender, body, reply_to, tokenId: token.id, written: true });
    const { id, address } = reply;
    const revised = earlier ? call.emit("message.revised", { id, from: name, to: address, final }) : id;
    db.run("UPDATE messages SET body = ?, revised = ?, writing = ? WHERE id = ?", body, revised, Number(!final), id);
    if (final) addDocument(db, messageDocument({ ...reply, body }));
    return { id };
  },
});
