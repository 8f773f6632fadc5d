import { z } from "zod";
import type { CallContext } from "../../kernel/call-context.ts";
import type { Database } from "../../kernel/database.ts";
import { nextCursor, nonNegativeInt, pageArguments, singleLine, waitArguments } from "../../kernel/fields.ts";
import { operation, requireSession } from "../../kernel/operation.ts";
import { numericCursor, type PageArguments, page } from "../../kernel/paging.ts";
import { TOPIC, Wait } from "../../kernel/wait.ts";
import { findSession } from "../sessions/store.ts";
import { sameOwner } from "../tokens/store.ts";
import { address } from "./addresses.ts";
import {
  ackFor,
  acknowledge,
  inboxOf,
  markFetched,
  type PendingRow,
  parseAck,
  pendingMail,
  recipients,
  recipientsOf,
  skipsMail,
} from "./inbox.ts";
import { CAUTION, knownMessage, type MessageRow, message, showMessage } from "./store.ts";
import { tally, tallyOf } from "./tally.ts";

const messageWithRecipients = message.extend({ recipients });

function pageWithRecipients<Row extends MessageRow>(
  call: CallContext,
  args: PageArguments,
  rows: Iterable<Row>,
  cursorOf = (row: Row): number => row.id,
): { messages: z.output<typeof messageWithRecipients>[]; next_cursor?: string } {
  const show = (row: Row): z.output<typeof messageWithRecipients> => ({
    ...showMessage(call, row),
    recipients: recipientsOf(call.db, row.id),
  });
  const { items, more } = page(args, { rows, show, cursorOf, defaultLimit: 50 });
  return { messages: items, ...more };
}

function* threadFrom(db: Database, root: number, after: number): Generator<MessageRow> {
  yield* db.each<MessageRow>("SELECT * FROM messages WHERE id = ? AND id > ?", root, after);
  yield* db.each<MessageRow>("SELECT * FROM messages WHERE thread = ? AND id > ? ORDER BY id", root, after);
}

export const mail = z.object({
  messages: z.array(message.extend({ redelivered: z.boolean().optional(), recipients: recipients.optional() })),
  ack: z.string().nullable().describe("Pass it to a later call to acknowledge these"),
  caution: z.string().optional(),
  ...nextCursor,
});

/** A page of unacknowledged mail, and the position it ends at. It marks nothing as seen. */
export function peekInbox(
  call: CallContext,
  name: string,
  args: PageArguments,
): { result: z.output<typeof mail>; after: number; through: number; pending: number } {
  const { db } = call;
  const { fetched, shown, pending, last } = inboxOf(db, name);
  const cursor = numericCursor(args.cursor, 0);
  // A cursor past the end is from before the project was replaced.
  const after = cursor > last ? 0 : cursor;
  const { items, more } = page(args, {
    rows: pendingMail(db, name, after),
    show: (row) => row,
    cursorOf: (row) => row.position,
  });
  const through = items.at(-1)?.position;
  const messages = items.map((row) => ({
    ...showMessage(call, row),
    redelivered: row.position <= fetched || undefined,
  }));
  const result = through
    ? { messages, ack: ackFor(name, skipsMail(db, name, shown, after) ? after : 0, through), caution: CAUTION, ...more }
    : { messages, ack: null };
  return { result, after, through: through ?? after, pending };
}

export const readMessages = operation({
  name: "read_messages",
  toolset: "messages",
  description:
    "Read your mail, or wait for some. It comes again until you reply or pass its ack to a later call. thread (a message id) shows a conversation, who has read it, and votes.",
  effect: "change",
  repeatable: true,
  idempotent: true,
  input: { ack: singleLine(200).optional(), ...waitArguments, thread: nonNegativeInt.optional(), ...pageArguments },
  output: { ...mail.shape, tally: tally.optional() },
  run(args, call) {
    const { db } = call;
    if (args.ack) {
      const { name } = requireSession(call);
      acknowledge(call, name, ...parseAck(db, name, args.ack));
    }
    if (args.thread !== undefined) {
      const root = knownMessage(db, args.thread).thread ?? args.thread;
      const rows = threadFrom(db, root, numericCursor(args.cursor, 0));
      return { ...pageWithRecipients(call, args, rows), tally: tallyOf(db, root), ack: null, caution: CAUTION };
    }
    const { name } = requireSession(call);
    const { result, after, through } = peekInbox(call, name, args);
    if (!result.ack) return new Wait({ topics: [TOPIC.mail(name), TOPIC.mail()] }, result);
    markFetched(db, name, through, after);
    return result;
  },
});

/** Two tokens can share a name, and so an inbox. Each is shown only its own replies. */
function* onlyForToken(db: Database, rows: Iterable<PendingRow>, tokenId: string): Generator<PendingRow> {
  for (const row of rows) if (row.for_token === null || sameOwner(db, row.for_token, tokenId)) yield row;
}

export const listMessages = operation({
  name: "list_messages",
  toolset: null,
  description:
    "All messages, newest first, with their states. With inbox, what waits there, oldest first: human gives the open questions. It acknowledges nothing.",
  effect: "read",
  input: { inbox: address.optional(), ...pageArguments },
  output: { messages: z.array(messageWithRecipients), ...nextCursor },
  run(args, call) {
    const { db, token } = call;
    if (args.inbox === undefined) {
      const before = numericCursor(args.cursor, Number.MAX_SAFE_INTEGER);
      return pageWithRecipients(
        call,
        args,
        db.each<MessageRow>("SELECT * FROM messages WHERE id < ? ORDER BY id DESC", before),
      );
    }
    const rows = pendingMail(db, findSession(db, args.inbox)?.name ?? args.inbox, numericCursor(args.cursor, 0));
    const own = args.inbox === `token:${token.name}` ? onlyForToken(db, rows, token.id) : rows;
    return pageWithRecipients(call, args, own, (row) => row.position);
  },
});
