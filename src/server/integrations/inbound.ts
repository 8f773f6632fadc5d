import { CoordError } from "../../protocol/errors.ts";
import { randomHex } from "../kernel/secrets.ts";
import type { ChatAdapter, Inbound, InboundRequest, Settings } from "./adapter.ts";
import { handleInbound } from "./converse.ts";
import type { Outbound } from "./outbound.ts";
import { messageOfPost } from "./posts.ts";
import { nudge } from "./quiet.ts";
import { readUpdates } from "./read-updates.ts";
import { CHATS } from "./services.ts";
import { handleSignal } from "./signals.ts";
import { findDestination, findIntegration, type IntegrationHost } from "./store.ts";

export const unverifiedError = (): CoordError =>
  new CoordError("unauthorized", "This request is not signed by a linked chat service.");

function linkOf({ db }: IntegrationHost, id: string): { adapter: ChatAdapter; settings: Settings } {
  const { kind = "", secrets = "{}", shown = "{}" } = findIntegration(db, id) ?? {};
  const adapter = CHATS.get(kind);
  if (!adapter) throw unverifiedError();
  return { adapter, settings: { ...JSON.parse(secrets), bot_name: JSON.parse(shown).bot } };
}

/** Within the 3 s in which Slack and Discord want an answer. */
const POST_GRACE = 2000;

/** A reply can arrive before the service has told us the id of the post that it answers, and would then be lost. */
async function awaitPost({ db }: IntegrationHost, outbound: Outbound, id: string, inbound: Inbound): Promise<void> {
  const { chat, replyTo } = inbound;
  if (replyTo === undefined) return;
  const end = Date.now() + POST_GRACE;
  while (outbound.isBusy && Date.now() < end) {
    const destination = findDestination(db, id, chat);
    if (!destination || messageOfPost(db, destination.id, replyTo) !== undefined) return;
    await scheduler.wait(10);
  }
}

/** Handles a request that is known to come from the service, and gives the JSON to answer it with. */
export async function handleRequest(
  host: IntegrationHost,
  outbound: Outbound,
  id: string,
  request: InboundRequest,
): Promise<unknown> {
  const { adapter, settings } = linkOf(host, id);
  const parsed = readUpdates(adapter, request, settings);
  if ("response" in parsed) return parsed.response;
  const { updates } = parsed;
  const hints: { chat: string; text: string }[] = [];
  let response: unknown;
  for (const update of updates) {
    if ("signal" in update) {
      host.transact("server", (tx) => handleSignal(tx, id, adapter, update));
      continue;
    }
    await awaitPost(host, outbound, id, update);
    const reply = host.transact("server", (tx) => {
      // Read each time: an earlier update may have used its pairing code.
      const integration = findIntegration(tx.db, id);
      return integration && handleInbound(tx, integration, adapter, update);
    });
    if (reply?.postNow) hints.push({ chat: update.chat, text: reply.text });
    response = update.respond?.(reply?.text) ?? response;
  }
  // A hint is tried once and never stored, so that strangers can neither fill a queue nor make a link look broken.
  await Promise.allSettled(
    hints.map((hint) => adapter.post({ settings, outbound }, { ...hint, nonce: randomHex(12) })),
  );
  for (const update of updates)
    if ("signal" in update && update.signal === "undelivered")
      await nudge(host, outbound, id, update.chat, update.error);
  return response ?? {};
}

/** Verifies and handles a chat service's request. */
export async function receive(
  host: IntegrationHost,
  outbound: Outbound,
  id: string,
  request: InboundRequest,
): Promise<unknown> {
  const { adapter, settings } = linkOf(host, id);
  // A link that listens has none of the secrets by which a request is verified.
  if (settings.transport === "listen" || !(await adapter.verify(request, settings))) throw unverifiedError();
  return handleRequest(host, outbound, id, request);
}

/** The text with which to answer a GET by which the service tests the URL. */
export function handshake(host: IntegrationHost, id: string, query: Record<string, string>): string {
  const { adapter, settings } = linkOf(host, id);
  const answer = adapter.handshake?.(query, settings);
  if (answer === undefined) throw unverifiedError();
  return answer;
}
