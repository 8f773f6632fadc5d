import type { ClientInfo } from "@cloudflare/workers-oauth-provider";
import { SECOND } from "../../../protocol/time.ts";
import { afterPrefix, type Database } from "../../kernel/database.ts";
import { onlyClient, type Records } from "./provider.ts";

/** A client that refreshes in a loop keeps only this many access tokens, the newest. */
const MOST_ACCESS_TOKENS = 20;

/** One grant's records in SQLite. The library hashes every code and token before it stores one. */
export function recordsOf(db: Database, grantId: string, client: ClientInfo): Records {
  return {
    async get(key) {
      const value = db.value<string>(
        "SELECT value FROM grant_records WHERE grant_id = ? AND key = ? AND expires_at > ?",
        grantId,
        key,
        Date.now(),
      );
      return value === undefined ? onlyClient(client).get(key) : JSON.parse(value);
    },

    async put(key, value, { expiration, expirationTtl = 0 } = {}) {
      const expiresAt = expiration === undefined ? Date.now() + expirationTtl * SECOND : expiration * SECOND;
      // The grant may have been revoked while the library was working.
      db.run(
        "INSERT OR REPLACE INTO grant_records SELECT id, ?, ?, ? FROM grants WHERE id = ?",
        key,
        value,
        expiresAt,
        grantId,
      );
      db.run(
        `DELETE FROM grant_records WHERE grant_id = ?1 AND key IN (
           SELECT key FROM grant_records WHERE grant_id = ?1 AND key GLOB 'token:*' AND key <> ?2
           ORDER BY expires_at DESC LIMIT -1 OFFSET ${MOST_ACCESS_TOKENS - 1})`,
        grantId,
        key,
      );
    },

    async delete(key) {
      db.run("DELETE FROM grant_records WHERE grant_id = ? AND key = ?", grantId, key);
    },

    async list({ prefix }) {
      const keys = db.all<{ name: string }>(
        "SELECT key AS name FROM grant_records WHERE grant_id = ? AND key >= ? AND key < ?",
        grantId,
        prefix,
        afterPrefix(prefix),
      );
      return { keys, list_complete: true };
    },
  };
}
