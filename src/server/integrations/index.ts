import type { ListenerRequest } from "../../protocol/listening.ts";
import type { Feature } from "../kernel/feature.ts";
import type { InboundRequest } from "./adapter.ts";
import { handshake, receive } from "./inbound.ts";
import { listIntegrations } from "./list.ts";
import { listeningLinks, serveListener } from "./listen.ts";
import { IntegrationManager } from "./manage.ts";
import type { Outbound } from "./outbound.ts";
import { unpair } from "./pairing.ts";
import type { IntegrationHost } from "./store.ts";

/** Integrations have routes of their own rather than operations, because setting one up has to call out. */
export const integrations: Feature = { operations: [], unexported: ["integrations"] };

export type IntegrationRequest =
  | { action: "list" }
  | { action: "listening" }
  | { action: "listen"; id: string; request: ListenerRequest }
  | { action: "create"; actor: string; given: unknown; origin: string }
  | { action: "remove" | "retry" | "pair" | "unpair"; actor: string; id: string }
  | { action: "handshake"; id: string; query: Record<string, string> }
  | { action: "receive"; id: string; request: InboundRequest };

export async function serveIntegration(
  host: IntegrationHost,
  outbound: Outbound,
  route: (id: string) => Promise<void>,
  asked: IntegrationRequest,
): Promise<unknown> {
  if (asked.action === "list") return { integrations: listIntegrations(host.db) };
  if (asked.action === "receive") return receive(host, outbound, asked.id, asked.request);
  if (asked.action === "handshake") return handshake(host, asked.id, asked.query);
  if (asked.action === "listening") return listeningLinks(host.db, host.name);
  if (asked.action === "listen") return serveListener(host, outbound, asked.id, asked.request);
  const manager = new IntegrationManager(host, outbound, asked.actor);
  if (asked.action === "create") return manager.create(asked.given, asked.origin, route);
  if (asked.action === "pair") return manager.pairingCode(asked.id);
  if (asked.action === "retry") {
    manager.retry(asked.id);
    return { retrying: true };
  }
  if (asked.action === "remove") await manager.remove(asked.id);
  else host.transact(asked.actor, (tx) => unpair(tx, asked.id));
  return { deleted: true };
}
