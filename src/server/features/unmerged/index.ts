import type { Feature } from "../../kernel/feature.ts";
import { WORK_LIFETIME } from "./apply-report.ts";
import { markUnwarned } from "./conflicts.ts";
import { listWork } from "./list.ts";
import { reportWork } from "./report.ts";
import { removeWork, type WorkRow } from "./store.ts";
import { takeWarnings } from "./warnings.ts";

export const unmerged: Feature = {
  operations: [reportWork, listWork],
  notices: takeWarnings,
  // A warning that was left for this session now goes to the others in its tree.
  onSessionEnd: markUnwarned,

  // Works are few and change often, so an index on seen_at would cost more than these scans.
  nextDeadline: (db) => db.value<number>("SELECT min(seen_at) + ? FROM works", WORK_LIFETIME),

  sweep(tx) {
    for (const work of tx.db.all<WorkRow>("SELECT * FROM works WHERE seen_at <= ?", tx.now - WORK_LIFETIME))
      removeWork(tx, work, "unseen");
  },
};
