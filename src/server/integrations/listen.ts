// The project's side of the links that `coord serve` listens for.
import { CoordError } from "../../protocol/errors.ts";
import type { ListenerRequest, ListeningLink } from "../../protocol/listening.ts";
import { isRecord } from "../../protocol/text.ts";
import type { Database } from "../kernel/database.ts";
import { setLinkFailure } from "./health.ts";
import { handleRequest } from "./inbound.ts";
import type { Outbound } from "./outbound.ts";
import { CHATS } from "./services.ts";
import { findIntegration, type Integration, type IntegrationHost } from "./store.ts";

/** Refuses a new link whose transport its service or this server lacks, with the reason. */
export function requireTransport(given: unknown, canListen: boolean): void {
  const adapter = isRecord(given) ? CHATS.get(String(given.kind)) : undefined;
  if (!isRecord(given) || !adapter) return;
  const { transports, guide } = adapter;
  const transport = given.transport ?? transports[0];
  let problem: string | undefined;
  if (transport === "webhook" && !transports.includes(transport)) {
    problem = `${guide.title} has no webhooks, so its transport must be listen.`;
  } else if (transport === "listen" && !transports.includes(transport)) {
    problem = `${guide.title} delivers only to a public address, so its transport must be webhook.`;
  } else if (transport === "listen" && !canListen) {
    const advice = transports.includes("webhook") ? "Use the transport webhook" : `${guide.title} has no other way in`;
    problem = `Only a server run by coord serve can listen: a Worker alone cannot hold a connection open. ${advice}.`;
  }
  if (problem) throw new CoordError("invalid_argument", problem);
}

export function listeningLinks(db: Database, project: string): ListeningLink[] {
  return db.all<Integration>("SELECT * FROM integrations").flatMap(({ id, kind, secrets, created_at }) => {
    const settings = JSON.parse(secrets);
    const bot = settings.transport === "listen" ? CHATS.get(kind)?.listensAs?.(settings) : undefined;
    return settings.transport === "listen" ? [{ project, id, kind, settings, created_at, bot }] : [];
  });
}

const UNHEARD = {
  message: "Nothing listens for this chat, because the server is not run by coord serve.",
  remedy: "Run this data folder with coord serve, or connect the bot again with the transport webhook.",
};

/** For a server with no listeners. The failure is cleared when a listener next connects. */
export function markUnheard(host: IntegrationHost): void {
  const query = "SELECT id FROM integrations WHERE secrets ->> 'transport' = 'listen'";
  for (const id of host.db.column<string>(query))
    host.transact("server", (tx) => setLinkFailure(tx, id, "listener", UNHEARD));
}

async function deliver(host: IntegrationHost, outbound: Outbound, id: string, update: unknown): Promise<unknown> {
  if (update === undefined || update === null) return {};
  try {
    return await handleRequest(host, outbound, id, { headers: {}, body: JSON.stringify(update) });
  } catch (error) {
    // An update that cannot be read would come again for ever, and hold up all that follow it.
    if (error instanceof CoordError && error.code === "invalid_argument") return {};
    throw error;
  }
}

export async function serveListener(
  host: IntegrationHost,
  outbound: Outbound,
  id: string,
  asked: ListenerRequest,
): Promise<unknown> {
  const { db } = host;
  // A listener that has not yet heard of a change must not leave its last failure on a link that now has a webhook.
  if (JSON.parse(findIntegration(db, id)?.secrets ?? "{}").transport !== "listen")
    throw new CoordError("not_found", "The link has been removed, or no longer listens.");
  if (asked.step === "cursor") return { cursor: db.value("SELECT listen_cursor FROM integrations WHERE id = ?", id) };
  if (asked.step === "report") {
    host.transact("server", (tx) => setLinkFailure(tx, id, "listener", asked.failure ?? undefined));
    return {};
  }
  const answer = await deliver(host, outbound, id, asked.update);
  // The cursor moves last. An update that comes again after a kill is known by its id.
  if (asked.cursor !== undefined) {
    const query = "UPDATE integrations SET listen_cursor = ? WHERE id = ? AND listen_cursor IS NOT ?";
    db.run(query, asked.cursor, id, asked.cursor);
  }
  return answer;
}
