import type { AuthRequest, ClientInfo } from "@cloudflare/workers-oauth-provider";
import { CoordError } from "../../../protocol/errors.ts";
import { personOf, type Token } from "../../kernel/access.ts";
import type { Database } from "../../kernel/database.ts";
import { agentOf, insertToken, mintToken } from "../tokens.ts";
import { ENDPOINTS, NO_CONTEXT, providerFor } from "./provider.ts";
import { recordsOf } from "./records.ts";

const MOST_GRANTS = 200;

/** What a person has allowed. */
export interface Consent {
  request: AuthRequest & { resource: string };
  client: ClientInfo & { clientName: string };
  project: string;
}

/** A request to the token endpoint. */
export interface Exchange {
  form: string;
  authorization: string | undefined;
}

export interface ExchangeAnswer {
  status: number;
  headers: [string, string][];
  body: string;
}

/** A record of the library's, by its key: a grant or an access token. */
export interface GrantKey {
  id: string;
  resource: string;
  expiresAt: number;
}

/**
 * OAuth grants. Each is an agent token whose secret nobody has, with the library's records hung on it, so whatever
 * revokes that token ends the grant. Only a person's consent writes here.
 */
export class Grants {
  readonly #db: Database;
  readonly #revoke: (id: string) => Promise<unknown>;
  #queue: Promise<unknown> = Promise.resolve();

  constructor(db: Database, revoke: (id: string) => Promise<unknown>) {
    this.#db = db;
    this.#revoke = revoke;
  }

  /** Returns where to send the browser, with the authorization code. */
  add(holder: Token, { request, client, project }: Consent): Promise<string> {
    return this.#inTurn(async () => {
      await this.#purge();
      const held = this.#db.column("SELECT id FROM grants WHERE person = ?", personOf(holder).id);
      if (held.length >= MOST_GRANTS) {
        throw new CoordError("full", `You already have ${MOST_GRANTS} grants. Revoke some in the dashboard.`);
      }
      const provider = await providerFor(request.resource);
      const { token } = mintToken(agentOf(holder, { ...holder, name: client.clientName, projects: [project] }));
      insertToken(this.#db, token);
      this.#db.put("grants", {
        id: token.id,
        person: personOf(holder).id,
        client: JSON.stringify(client),
        redirect_host: new URL(request.redirectUri).hostname,
        resource: request.resource,
      });
      const { redirectTo } = await provider
        .getOAuthApi({ OAUTH_KV: recordsOf(this.#db, token.id, client) })
        .completeAuthorization({ request, userId: token.id, scope: [], metadata: {}, props: {} });
      return redirectTo;
    });
  }

  /** Trades a code or a refresh token for new tokens, or revokes one. Undefined if the client has no such grant. */
  exchange(id: string, { form, authorization }: Exchange): Promise<ExchangeAnswer | undefined> {
    return this.#inTurn(async () => {
      const grant = this.#db.get<{ client: string; resource: string }>("SELECT * FROM grants WHERE id = ?", id);
      if (!grant) return undefined;
      const client: ClientInfo = JSON.parse(grant.client);
      if ((new URLSearchParams(form).get("client_id") || client.clientId) !== client.clientId) return undefined;
      const request = new Request(new URL(ENDPOINTS.token, grant.resource), {
        method: "POST",
        headers: { "content-type": "application/x-www-form-urlencoded", ...(authorization && { authorization }) },
        body: form,
      });
      const env = { OAUTH_KV: recordsOf(this.#db, id, client) };
      const response = await (await providerFor(grant.resource)).fetch(request, env, NO_CONTEXT);
      await this.#purge();
      return { status: response.status, headers: [...response.headers], body: await response.text() };
    });
  }

  list(): Promise<{ id: string; redirect_host: string }[]> {
    return this.#inTurn(async () => {
      await this.#purge();
      return this.#db.all("SELECT id, redirect_host FROM grants");
    });
  }

  keys(): GrantKey[] {
    return this.#db.all(
      `SELECT key AS id, resource, expires_at AS expiresAt FROM grant_records JOIN grants ON grants.id = grant_id
       WHERE expires_at > ?`,
      Date.now(),
    );
  }

  /** Drops expired records, and the grants that have none left: never collected, long idle, or given up by the client. */
  async #purge(): Promise<void> {
    this.#db.run("DELETE FROM grant_records WHERE expires_at <= ?", Date.now());
    const ended = this.#db.column<string>(
      `SELECT id FROM grants JOIN tokens USING (id)
       WHERE tokens.expires_at <= ? OR NOT EXISTS (SELECT 1 FROM grant_records WHERE grant_id = id)`,
      Date.now(),
    );
    for (const id of ended) await this.#revoke(id);
  }

  /** The library reads, awaits and then writes, so two requests at once could both use one code. */
  #inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.#queue.then(work);
    this.#queue = result.catch(() => undefined);
    return result;
  }
}
