import { earliest, PRUNE_BATCH, pruneCutoff, pruneTime } from "../../../protocol/time.ts";
import type { Feature } from "../../kernel/feature.ts";
import { endSession } from "./lease.ts";
import { configureProject, endSessionAsAdmin, getContext, getSession, heartbeat, signOff } from "./operations.ts";
import { signOn } from "./sign-on.ts";
import { type SessionRow, takeNotices } from "./store.ts";
import { leaveTrees } from "./trees.ts";

export const sessions: Feature = {
  operations: [signOn, signOff, heartbeat, getContext, getSession, endSessionAsAdmin, configureProject],
  notices: takeNotices,
  onNewBearer: leaveTrees,
  onSessionEnd: leaveTrees,

  tokensAtWork: (db) => db.column("SELECT DISTINCT token_id FROM sessions WHERE state = 'live'"),

  onTokenEnd(tx, tokenId, cause) {
    for (const row of tx.db.all<SessionRow>("SELECT * FROM sessions WHERE state = 'live' AND token_id = ?", tokenId))
      endSession(tx, row, { reason: "ended", note: `Its token ${cause}.` });
  },

  nextDeadline(db) {
    const oldestHandle = db.value<number>("SELECT min(ended_at) FROM handles WHERE ended_at IS NOT NULL");
    const firstExpiry = db.value<number>("SELECT min(expires_at) FROM sessions WHERE state = 'live'");
    return earliest(firstExpiry, oldestHandle && pruneTime(oldestHandle));
  },

  sweep(tx) {
    const due = tx.db.all<SessionRow>(
      "SELECT * FROM sessions WHERE state = 'live' AND expires_at <= ? ORDER BY expires_at",
      tx.now,
    );
    for (const row of due) endSession(tx, row, { reason: "expired" });
    tx.db.run(
      "DELETE FROM handles WHERE key IN (SELECT key FROM handles WHERE ended_at <= ? LIMIT ?)",
      pruneCutoff(tx.now),
      PRUNE_BATCH,
    );
  },
};
