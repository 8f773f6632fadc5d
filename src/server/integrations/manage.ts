import { z } from "zod";
import type { CreatedIntegration, Pairing } from "../../protocol/admin.ts";
import { CoordError } from "../../protocol/errors.ts";
import { deadFilter, EVENT_TYPES } from "../../protocol/event-types.ts";
import { isRecord } from "../../protocol/text.ts";
import { typeFilters } from "../features/events/log.ts";
import { parseArguments } from "../kernel/arguments.ts";
import type { Database } from "../kernel/database.ts";
import { singleLine } from "../kernel/fields.ts";
import { randomHex } from "../kernel/secrets.ts";
import type { ChatAdapter, Settings } from "./adapter.ts";
import { tellAskers } from "./askers.ts";
import { fieldSchemas, urlFields } from "./fields.ts";
import { setLinkFailure } from "./health.ts";
import { findSameBot, mend } from "./mend.ts";
import { DeliveryError, type Outbound } from "./outbound.ts";
import { startPairing } from "./pairing.ts";
import { CHATS, GUIDES } from "./services.ts";
import {
  addDestination,
  destinationsOf,
  findIntegration,
  type Integration,
  type IntegrationHost,
  removeDestination,
} from "./store.ts";
import { urlProblem } from "./url-guard.ts";
import { newWebhookSecret } from "./webhook.ts";

const MAX_INTEGRATIONS = 20;

/** An admin's changes to a project's integrations. */
export class IntegrationManager {
  readonly #host: IntegrationHost;
  readonly #outbound: Outbound;
  readonly #actor: string;

  constructor(host: IntegrationHost, outbound: Outbound, actor: string) {
    this.#host = host;
    this.#outbound = outbound;
    this.#actor = actor;
  }

  /** `route` makes the server accept a service's requests for an id, which has to come before the service tests that. */
  create(
    given: unknown,
    origin: string,
    route: (id: string) => Promise<void>,
  ): Promise<CreatedIntegration> | CreatedIntegration {
    const kinds = z.enum(GUIDES.map(({ kind }) => kind));
    const kind = parseArguments(kinds, isRecord(given) ? given.kind : undefined, "kind");
    const adapter = CHATS.get(kind);
    return adapter ? this.#createChat(kind, adapter, given, origin, route) : this.#createWebhook(given);
  }

  pairingCode(id: string): Pairing {
    const integration = this.#known(id);
    const adapter = CHATS.get(integration.kind);
    if (!adapter) throw new CoordError("invalid_argument", "A webhook has nobody to pair.");
    return this.#host.transact(this.#actor, (tx) => startPairing(tx, integration, adapter));
  }

  retry(id: string): void {
    const integration = this.#known(id);
    this.#host.transact(this.#actor, (tx) => mend(tx, integration));
  }

  async remove(id: string): Promise<void> {
    const { kind, secrets, shown } = this.#known(id);
    this.#host.transact(this.#actor, (tx) => {
      deleteIntegration(tx.db, id);
      tx.emit("integration.removed", { id, kind });
      tellAskers(tx);
    });
    // A failure to unregister is ignored, because the service's requests are refused from now on in any case.
    const bot = { settings: JSON.parse(secrets), outbound: this.#outbound };
    await CHATS.get(kind)
      ?.unregister?.(bot, JSON.parse(shown).inbound_url)
      .catch(() => {});
  }

  #known(id: string): Integration {
    const integration = findIntegration(this.#host.db, id);
    if (integration) return integration;
    throw new CoordError("not_found", "No integration of this project has that id. coord connect --list shows them.");
  }

  #checkUrl(name: string, url: string | undefined): void {
    const problem = url && urlProblem(url, this.#outbound.allowPrivate);
    if (problem) throw new CoordError("invalid_argument", `${name} ${problem}.`);
  }

  #requireRoom(): void {
    if (this.#host.db.all("SELECT 1 FROM integrations").length < MAX_INTEGRATIONS) return;
    throw new CoordError("full", `A project has at most ${MAX_INTEGRATIONS} integrations. Remove one first.`);
  }

  /** A link that is connected again counts as the newest, so its listener starts afresh and gets the bot's updates. */
  #store(id: string, kind: string, secrets: Settings, shown: object, createdAt = Date.now()): void {
    this.#host.db.run(
      `INSERT INTO integrations (id, kind, secrets, shown, created_at) VALUES (?, ?, ?, ?, ?) ON CONFLICT (id)
       DO UPDATE SET secrets = excluded.secrets, shown = excluded.shown, created_at = excluded.created_at`,
      id,
      kind,
      JSON.stringify(secrets),
      JSON.stringify(shown),
      createdAt,
    );
  }

  #createWebhook(given: unknown): CreatedIntegration {
    this.#requireRoom();
    const { url, ...rest } = parseArguments(
      z.object({ kind: z.string(), url: singleLine(2000), types: z.array(singleLine(800)).default([]) }),
      given,
    );
    const types = parseArguments(
      typeFilters,
      rest.types.flatMap((list) => list.split(/[\s,]+/)).filter(Boolean),
      "types",
    );
    this.#checkUrl("url", url);
    const dead = deadFilter(types);
    if (dead)
      throw new CoordError("invalid_argument", `No event has the type ${dead}. There are: ${EVENT_TYPES.join(", ")}.`);
    const [id, kind, secret] = [randomHex(12), "webhook", newWebhookSecret()];
    this.#host.transact(this.#actor, (tx) => {
      this.#store(id, kind, { url, secret }, { url, types });
      tx.emit("integration.added", { id, kind });
      addDestination(tx.db, id, "", types);
    });
    return { id, kind, secret };
  }

  async #createChat(
    kind: string,
    adapter: ChatAdapter,
    given: unknown,
    origin: string,
    route: (id: string) => Promise<void>,
  ): Promise<CreatedIntegration> {
    const transports = z.enum(adapter.transports).default(adapter.transports[0]);
    const transport = parseArguments(transports, (isRecord(given) && given.transport) || undefined, "transport");
    const listens = transport === "listen";
    const fields = fieldSchemas(adapter.guide, transport);
    const url = singleLine(500).optional();
    const schema = z.object({
      kind: z.string(),
      transport: z.unknown().optional(),
      api_url: url,
      ...fields,
      public_url: url,
    });
    const { kind: _, public_url = origin, ...entered } = parseArguments(schema, given) as Settings;
    const typed: Settings = { ...entered, transport };
    for (const name of urlFields(adapter.guide)) this.#checkUrl(name, typed[name]);
    if (!listens)
      this.#checkUrl(`This server's address (${public_url}), which ${adapter.guide.title} has to reach,`, public_url);
    const { db } = this.#host;
    const checked = await adapter.check({ settings: typed, outbound: this.#outbound }).catch(refuse);
    const { settings, name: bot, pairWith } = checked;
    const earlier = findSameBot(db, kind, bot, settings);
    if (!earlier) this.#requireRoom();
    const id = earlier?.id ?? randomHex(12);
    const inbound_url = `${public_url.replace(/\/+$/, "")}/chat/${id}`;
    const shown = { bot, transport, inbound_url: listens ? undefined : inbound_url, pair_with: pairWith };
    let next_step: string | undefined;
    try {
      this.#store(id, kind, { ...settings, transport }, shown);
      await route(id);
      next_step = await adapter.register(
        { settings: { ...typed, ...settings }, outbound: this.#outbound },
        inbound_url,
      );
    } catch (error) {
      if (!earlier) deleteIntegration(db, id);
      else if (findIntegration(db, id))
        this.#store(id, kind, JSON.parse(earlier.secrets), JSON.parse(earlier.shown), earlier.created_at);
      refuse(error);
    }
    this.#host.transact(this.#actor, (tx) => {
      if (!earlier) return tx.emit("integration.added", { id, kind });
      setLinkFailure(tx, id, "listener", undefined);
      return mend(tx, earlier);
    });
    return { id, kind, bot, next_step, mended: earlier && true, pairing: this.pairingCode(id) };
  }
}

function refuse(error: unknown): never {
  if (!(error instanceof DeliveryError)) throw error;
  const advice = error.remedy ? `${error.remedy} Then try again` : "Check what you entered";
  throw new CoordError("invalid_argument", `${error.message}. ${advice}; nothing was saved.`);
}

function deleteIntegration(db: Database, id: string): void {
  for (const destination of destinationsOf(db, id)) removeDestination(db, destination.id);
  db.run("DELETE FROM integrations_people WHERE integration = ?", id);
  db.run("DELETE FROM integrations_failures WHERE integration = ?", id);
  db.run("DELETE FROM integrations WHERE id = ?", id);
}
