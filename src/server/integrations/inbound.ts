import { CoordError } from "../../protocol/errors.ts";
import { DAY } from "../../protocol/time.ts";
import { findMessage, HUMAN, type MessageRow } from "../features/messages/store.ts";
import { personAuthorId } from "../features/tokens/authors.ts";
import type { Transaction } from "../kernel/transaction.ts";
import type { ChatAdapter, Inbound, InboundRequest } from "./adapter.ts";
import { textJobs } from "./chat-jobs.ts";
import { answerWith, answerWithButton, conversationAt, HEARD, HELP, parseCommand, runCommand } from "./commands.ts";
import { type Person, pair } from "./pairing.ts";
import { messageOfPost, rememberPost } from "./posts.ts";
import { CHATS } from "./services.ts";
import { enqueue, findDestination, findIntegration, type Integration, type IntegrationHost } from "./store.ts";

/** How long request ids are kept to drop repeats. No service goes on retrying for this long. */
const REMEMBERED = 2 * DAY;

export const unverifiedError = (): CoordError =>
  new CoordError("unauthorized", "This request is not signed by a linked chat service.");

function runAction(
  tx: Transaction,
  destination: number,
  { press: pressed, text = "", replyTo, addressed }: Inbound,
): string | undefined {
  if (pressed !== undefined) return answerWithButton(tx, pressed);
  const id = replyTo === undefined ? undefined : messageOfPost(tx.db, destination, replyTo);
  // What a person sent can be replied to only once it has begun a conversation.
  const isPersons = id !== undefined && findMessage(tx.db, id)?.sender.startsWith(`${HUMAN}:`);
  if (id !== undefined && (!isPersons || conversationAt(tx, id))) return answerWith(tx, id, text);
  return addressed ? runCommand(tx, text) : undefined;
}

/** Gives the reply, if any. A sender who is not paired gets none, and nothing is stored for them. */
function handleInbound(
  tx: Transaction,
  integration: Integration,
  adapter: ChatAdapter,
  inbound: Inbound,
): string | undefined {
  const { db, now } = tx;
  const key = `${integration.id} ${inbound.id}`;
  if (db.get("SELECT 1 FROM integrations_seen WHERE id = ?", key)) return "That has already been done.";
  const command = parseCommand(inbound.text ?? "");
  // Telegram sends /start with the code when a person follows a link to the bot.
  const paired = ["pair", "start"].includes(command.name) && pair(tx, integration, adapter, inbound, command.rest);
  const query = "SELECT id, name FROM integrations_people WHERE integration = ? AND chat = ? AND user = ?";
  const person = db.get<Pick<Person, "id" | "name">>(query, integration.id, inbound.chat, inbound.user.id);
  const destination = findDestination(db, integration.id, inbound.chat);
  if (!person || !destination) return undefined;
  const writer = { id: personAuthorId(person.id), name: person.name };

  const start = tx.nextRevision();
  let reply: string | undefined;
  let worthPosting = inbound.press === undefined;
  try {
    reply = paired
      ? `Paired with ${tx.project}. ${HELP}`
      : tx.savepoint(`${HUMAN}:${person.name}`, () => runAction(tx, destination.id, inbound), writer);
  } catch (error) {
    if (!(error instanceof CoordError)) throw error;
    [reply, worthPosting] = [error.message, true];
  }
  if (reply === undefined) return undefined;
  db.run("DELETE FROM integrations_seen WHERE at < ?", now - REMEMBERED);
  db.put("integrations_seen", { id: key, at: now });
  // A later reply to the person's own words, or to the receipt for them, belongs to the same thread.
  const written = db.get<MessageRow>("SELECT * FROM messages WHERE id >= ? LIMIT 1", start);
  const message = written && (written.reply_to === null || reply === HEARD) ? written.id : undefined;
  if (message !== undefined && inbound.ref)
    rememberPost(db, { destination: destination.id, message, ref: inbound.ref });
  if (!inbound.respond && worthPosting && reply !== HEARD) {
    const jobs = textJobs(adapter, reply, message).map((job) => ({ ...job, last: false }));
    enqueue(db, destination.id, jobs);
  }
  return reply;
}

/** Verifies and handles a chat service's request, and gives the JSON to answer it with. */
export async function receive(host: IntegrationHost, id: string, request: InboundRequest): Promise<unknown> {
  const { kind = "", secrets = "{}" } = findIntegration(host.db, id) ?? {};
  const adapter = CHATS.get(kind);
  const settings = JSON.parse(secrets);
  if (!adapter || !(await adapter.verify(request, settings))) throw unverifiedError();
  let inbound: ReturnType<ChatAdapter["parse"]>;
  try {
    inbound = adapter.parse(request, settings);
  } catch {
    throw new CoordError("invalid_argument", "The request's body is not in the service's format.");
  }
  if ("response" in inbound) return inbound.response;
  if ("updates" in inbound) return {};
  const reply = host.transact("server", (tx) => {
    // Read again: its pairing code may have been used while the signature was being checked.
    const integration = findIntegration(tx.db, id);
    return integration && handleInbound(tx, integration, adapter, inbound);
  });
  return inbound.respond?.(reply) ?? {};
}
