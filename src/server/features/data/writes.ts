import { z } from "zod";
import { CoordError } from "../../../protocol/errors.ts";
import { SECOND } from "../../../protocol/time.ts";
import { fenceArguments, json, jsonObject, nonNegativeInt } from "../../kernel/fields.ts";
import { operation } from "../../kernel/operation.ts";
import { revision } from "../events/log.ts";
import { checkFence } from "../fences/grants.ts";
import { key, Scope, scope, UNEXPIRED } from "./store.ts";

const TEN_YEARS = 315_360_000;

function checkVersion(data: Scope, key: string, expected: number | undefined): void {
  if (expected === undefined) return;
  const version = data.version(key);
  if (version === expected) return;
  const entry = data.get(key);
  throw new CoordError(
    "conflict",
    `${key} in ${data.name} ${entry ? `is at version ${version}` : "does not exist"}, but if_version was ${expected}. Redo your change on the current value and pass if_version: ${version}.`,
    { found: entry !== undefined, value: entry ? entry.value : null, version },
  );
}

export const storeData = operation({
  name: "store_data",
  toolset: "data",
  description:
    "Save any JSON under a scope (such as issue:54 or session:claude_1) and key. Pass the if_version you read to avoid overwriting another's change; 0 means must not exist.",
  effect: "change",
  step: true,
  input: {
    scope,
    key,
    value: json,
    if_version: nonNegativeInt.optional(),
    ttl_seconds: z.int().min(1).max(TEN_YEARS).optional(),
    ...fenceArguments,
  },
  output: { version: nonNegativeInt },
  run({ scope, key, value, if_version, ttl_seconds, fence }, call) {
    checkFence(call, fence);
    const data = new Scope(call, scope);
    checkVersion(data, key, if_version);
    return { version: data.put(key, value, ttl_seconds ? call.now + ttl_seconds * SECOND : null) };
  },
});

export const deleteData = operation({
  name: "delete_data",
  toolset: "data",
  description: "Remove one key.",
  effect: "change",
  idempotent: true,
  step: true,
  input: { scope, key, if_version: nonNegativeInt.optional(), ...fenceArguments },
  output: { deleted: z.boolean() },
  frees: () => true,
  run({ scope, key, if_version, fence }, call) {
    checkFence(call, fence);
    const data = new Scope(call, scope);
    checkVersion(data, key, if_version);
    const deleted = data.version(key) > 0;
    if (deleted) data.delete(key);
    return { deleted };
  },
});

export const deleteScope = operation({
  name: "delete_scope",
  toolset: "data",
  description: "Remove a scope and all its keys.",
  effect: "change",
  idempotent: true,
  step: true,
  input: { scope, ...fenceArguments },
  output: { deleted: z.boolean() },
  frees: () => true,
  run({ scope, fence }, call) {
    checkFence(call, fence);
    const { db, now } = call;
    if (!db.get(`SELECT 1 FROM data WHERE scope = ? AND ${UNEXPIRED} LIMIT 1`, scope, now)) return { deleted: false };
    db.run("DELETE FROM data WHERE scope = ?", scope);
    call.emit("data.deleted", { scope });
    return { deleted: true };
  },
});

export const appendToArray = operation({
  name: "append_to_array",
  toolset: "data",
  description: "Add one item to a list atomically. A missing key starts empty.",
  effect: "add",
  step: true,
  input: { scope, key, value: json, ...fenceArguments },
  output: { array_length: nonNegativeInt },
  run({ scope, key, value, fence }, call) {
    checkFence(call, fence);
    return { array_length: new Scope(call, scope).append(key, value) };
  },
});

export const increment = operation({
  name: "increment",
  toolset: "data",
  description: "Add to a number atomically. A missing key starts at 0.",
  effect: "change",
  step: true,
  input: { scope, key, amount: z.number().default(1), ...fenceArguments },
  output: { new_value: z.number() },
  run({ scope, key, amount, fence }, call) {
    checkFence(call, fence);
    const data = new Scope(call, scope);
    const { value, expiresAt } = data.get(key) ?? { value: 0, expiresAt: null };
    if (typeof value !== "number") throw data.wrongType(key, value, "a number");
    const next = value + amount;
    if (Math.abs(next) > Number.MAX_SAFE_INTEGER) {
      throw new CoordError("invalid_argument", `amount would take ${key} past 2^53, where counting is not exact.`);
    }
    data.put(key, next, expiresAt);
    return { new_value: next };
  },
});

export const bulkUpdate = operation({
  name: "bulk_update",
  toolset: "data",
  description: "Write several keys of one scope at once, from an object of key to value. Other keys stay.",
  effect: "change",
  step: true,
  input: { scope, updates: jsonObject, ...fenceArguments },
  output: { keys_updated: nonNegativeInt, version: nonNegativeInt },
  run({ scope, updates, fence }, call) {
    checkFence(call, fence);
    call.cost.expect("statements", Object.keys(updates).length);
    const entries = Object.entries(updates);
    const version = entries.length ? new Scope(call, scope).putAll(entries) : revision(call.db);
    return { keys_updated: entries.length, version };
  },
});
