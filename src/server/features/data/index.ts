import { PRUNE_BATCH } from "../../../protocol/time.ts";
import type { Feature } from "../../kernel/feature.ts";
import { listKeys, listScopes, readScope, retrieveData } from "./reads.ts";
import { Scope } from "./store.ts";
import { appendToArray, bulkUpdate, deleteData, deleteScope, increment, storeData } from "./writes.ts";

export const data: Feature = {
  operations: [
    storeData,
    retrieveData,
    deleteData,
    deleteScope,
    listKeys,
    listScopes,
    readScope,
    appendToArray,
    increment,
    bulkUpdate,
  ],

  nextDeadline: (db) => db.value<number>("SELECT min(expires_at) FROM data WHERE expires_at IS NOT NULL"),

  sweep(tx) {
    const query = "SELECT scope, key FROM data WHERE expires_at <= ? LIMIT ?";
    for (const { scope, key } of tx.db.all<{ scope: string; key: string }>(query, tx.now, PRUNE_BATCH)) {
      new Scope(tx, scope).delete(key, "expired");
    }
  },
};
