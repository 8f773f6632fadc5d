import { listed } from "../../../protocol/text.ts";
import { clock } from "../../../protocol/time.ts";
import type { Database } from "../../kernel/database.ts";
import type { Feature } from "../../kernel/feature.ts";
import { pathsOf } from "../../kernel/path-index.ts";
import { takeUnconfirmed } from "../fences/unconfirmed.ts";
import { addNotice } from "../sessions/store.ts";
import { checkPaths } from "./check.ts";
import { claimPaths, releasePaths } from "./operations.ts";
import { type ClaimRow, claimsOf, claimsOn, dropClaims, targetOf } from "./store.ts";

const ownPaths = (db: Database, name: string): string[] => [
  ...new Set(db.column<string>("SELECT path FROM claims WHERE session = ?", name)),
];

export const claims: Feature = {
  operations: [claimPaths, releasePaths, checkPaths],

  holdings: ({ db }, name) => ({ claims: ownPaths(db, name) }),

  preview({ db }, name, count) {
    const paths = db.column<string>("SELECT DISTINCT path FROM claims WHERE session = ? LIMIT ?", name, count + 1);
    if (paths.length <= count) return { claims: paths };
    const claimsTotal = db.value<number>("SELECT count(DISTINCT path) FROM claims WHERE session = ?", name);
    return { claims: paths.slice(0, count), claimsTotal };
  },

  briefing({ db }, { name }) {
    const paths = ownPaths(db, name);
    return paths.length ? { claims: paths.slice(0, 50) } : {};
  },

  onSessionEnd(tx, name, { reason, note }) {
    takeUnconfirmed(tx.db, name);
    dropClaims(tx, claimsOf(tx.db, name), { cause: reason === "signed_off" ? "finished" : "session_ended", note });
  },

  nextDeadline: (db) => db.value<number>("SELECT min(expires_at) FROM claims WHERE expires_at IS NOT NULL"),

  sweep(tx) {
    const due = tx.db.all<ClaimRow>("SELECT * FROM claims WHERE expires_at <= ?", tx.now);
    for (const [session, rows] of Map.groupBy(due, (row) => row.session)) {
      dropClaims(tx, rows, { cause: "expired" });
      // No notice is needed for an edit claim, which the next edit makes again, or for a path that the session still
      // holds in another way, such as through a task.
      const asked = rows.filter(
        (row) =>
          row.via !== "edit" &&
          !claimsOn(tx.db, targetOf(row)).some((other) => other.session === session && other.via !== "edit"),
      );
      if (!asked[0]) continue;
      const when = clock(asked[0].expires_at ?? tx.now);
      addNotice(tx, session, `Your claim on ${listed(pathsOf(asked))} lapsed at ${when}. Claim again before you edit.`);
    }
  },
};
