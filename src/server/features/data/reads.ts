import { z } from "zod";
import { LIMITS } from "../../../protocol/limits.ts";
import { matchesWildcard } from "../../../protocol/text.ts";
import { iso } from "../../../protocol/time.ts";
import { afterPrefix } from "../../kernel/database.ts";
import {
  json,
  nextCursor,
  nonNegativeInt,
  pageArguments,
  strings,
  text,
  timestamp,
  waitArguments,
} from "../../kernel/fields.ts";
import { operation } from "../../kernel/operation.ts";
import { type PageArguments, page } from "../../kernel/paging.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { TOPIC, Wait } from "../../kernel/wait.ts";
import { key, Scope, scope, UNEXPIRED } from "./store.ts";

export const retrieveData = operation({
  name: "retrieve_data",
  toolset: "data",
  description: "Read a key. With wait_seconds, wait for it to exist, or to change from after_version.",
  effect: "read",
  step: true,
  input: { scope, key, ...waitArguments, after_version: nonNegativeInt.optional() },
  output: { found: z.boolean(), value: json, version: nonNegativeInt.describe("0 when not found") },
  run({ scope, key, after_version = 0 }, call) {
    const data = new Scope(call, scope);
    const entry = data.get(key);
    const changed = entry
      ? entry.version > after_version
      : after_version > 0 && data.wasDeletedSince(after_version, key);
    const result = { found: entry !== undefined, value: entry ? entry.value : null, version: entry?.version ?? 0 };
    return changed ? result : new Wait({ topics: [TOPIC.data(scope, key), TOPIC.data(scope)] }, result);
  },
});

const pageOfNames = (args: PageArguments, rows: Iterable<{ name: string }>): ReturnType<typeof page<unknown, string>> =>
  page(args, { rows, show: (row) => row.name, cursorOf: (row) => row.name, defaultLimit: 200 });

export const listKeys = operation({
  name: "list_keys",
  toolset: "data",
  description: "List the keys of a scope.",
  effect: "read",
  step: true,
  input: { scope, ...pageArguments },
  output: { keys: strings, ...nextCursor },
  run(args, { db, now }) {
    const query = `SELECT key AS name FROM data WHERE scope = ? AND key > ? AND ${UNEXPIRED} ORDER BY key`;
    const { items, more } = pageOfNames(args, db.each(query, args.scope, args.cursor ?? "", now));
    return { keys: items, ...more };
  },
});

/**
 * Hops from scope to scope along the primary key, so the cost does not grow with the number of keys.
 * A pattern that few of many scopes match ends the page early: `endAt` is then given the last scope looked at.
 */
function* scopesMatching(
  { db, now, cost }: Transaction,
  pattern: string,
  cursor: string | undefined,
  endAt: (name: string) => void,
): Generator<{ name: string }> {
  const prefix = pattern.split(/[*?]/, 1)[0] ?? "";
  const first = (comparison: string, from: string): string | undefined =>
    db.value<string>(
      `SELECT scope FROM data WHERE scope ${comparison} ? AND scope <= ? AND ${UNEXPIRED} ORDER BY scope LIMIT 1`,
      from,
      afterPrefix(prefix),
      now,
    );
  for (let name = cursor ? first(">", cursor) : first(">=", prefix); name !== undefined; name = first(">", name)) {
    if (matchesWildcard(pattern, name)) yield { name };
    cost.spend("characters", pattern.length * name.length);
    if (cost.halfSpent) return endAt(name);
  }
}

export const listScopes = operation({
  name: "list_scopes",
  toolset: "data",
  description: "List scopes, or those matching a pattern with * and ?, such as issue:*.",
  effect: "read",
  step: true,
  input: { pattern: text(LIMITS.keyChars).optional(), ...pageArguments },
  output: { scopes: strings, ...nextCursor },
  run(args, call) {
    let next_cursor: string | undefined;
    const rows = scopesMatching(call, args.pattern || "*", args.cursor, (name) => {
      next_cursor = name;
    });
    const { items, more } = pageOfNames(args, rows);
    return { scopes: items, next_cursor, ...more };
  },
});

export const readScope = operation({
  name: "read_scope",
  toolset: null,
  description: "The keys of a scope with their values.",
  effect: "read",
  input: { scope, ...pageArguments },
  output: {
    entries: z.array(z.object({ key: z.string(), value: json, version: nonNegativeInt, updated_at: timestamp })),
    ...nextCursor,
  },
  run(args, call) {
    const { items, more } = page(args, {
      rows: new Scope(call, args.scope).entries(args.cursor),
      show: ([key, { value, version, updatedAt }]) => ({ key, value, version, updated_at: iso(updatedAt) }),
      cursorOf: ([key]) => key,
    });
    return { entries: items, ...more };
  },
});
