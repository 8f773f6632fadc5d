// For a service that delivers only for a while after a person last wrote.

import { DAY, HOUR } from "../../protocol/time.ts";
import type { Database } from "../kernel/database.ts";
import type { Transaction } from "../kernel/transaction.ts";
import { DeliveryError, type Outbound } from "./outbound.ts";
import { CHATS } from "./services.ts";
import { type Destination, findDestination, findIntegration, type IntegrationHost } from "./store.ts";

/** How long a quiet chat is left alone, unless its person writes. */
export const QUIET_WAIT = DAY;

const keyOf = ({ integration, chat }: Destination, what: string): string => `${integration} ${chat} ${what}`;

/** When something last happened in a chat, or 0. It is kept among the ids of requests, and pruned with them. */
export const lastTime = (db: Database, destination: Destination, what: string): number =>
  db.value<number>("SELECT at FROM integrations_seen WHERE id = ?", keyOf(destination, what)) ?? 0;

export function noteTime({ db, now }: Transaction, destination: Destination, what: string): void {
  db.put("integrations_seen", { id: keyOf(destination, what), at: now });
}

/** Asks the person to write, if their chat is held up by this failure. It may cost money, so at most once a day. */
export async function nudge(
  host: IntegrationHost,
  outbound: Outbound,
  id: string,
  chat: string,
  failure: DeliveryError,
): Promise<void> {
  const { db } = host;
  const integration = findIntegration(db, id);
  const destination = findDestination(db, id, chat);
  if (!failure.untilHeard || !integration || !destination || destination.remedy !== failure.remedy) return;
  if (Date.now() - lastTime(db, destination, "nudged") < QUIET_WAIT - HOUR) return;
  host.transact("server", (tx) => noteTime(tx, destination, "nudged"));
  try {
    await CHATS.get(integration.kind)?.nudge?.({ settings: JSON.parse(integration.secrets), outbound }, chat);
  } catch (error) {
    if (!(error instanceof DeliveryError)) throw error;
    const query = "UPDATE integrations_destinations SET error = ? WHERE id = ?";
    host.transact("server", () => db.run(query, `The person could not be nudged. ${error.message}`, destination.id));
  }
}
