import { z } from "zod";
import { CoordError } from "../../../protocol/errors.ts";
import type { CallContext } from "../../kernel/call-context.ts";
import { operation } from "../../kernel/operation.ts";
import { sha256 } from "../../kernel/secrets.ts";
import { findTokenEnd, sameOwner } from "../tokens/store.ts";
import { applyReport } from "./apply-report.ts";
import { conflictsOf, MAX_CONFLICTS, recordVerdict, showConflict } from "./conflicts.ts";
import { othersShape, reportInput, workConflict } from "./fields.ts";
import { othersAt } from "./others.ts";
import { filesOf, findWork, namesIn, prefixOfName, removeWork, type WorkRow, workFinder } from "./store.ts";

/** The token that answers for the work after this call, if the caller may change it. */
function ownerAfter({ db, token }: CallContext, old: WorkRow | undefined, keyHash: string | null): string {
  if (!old || sameOwner(db, old.token_id, token.id)) return token.id;
  if ((keyHash !== null && keyHash === old.key_hash) || findTokenEnd(db, old.token_id)?.settled) return token.id;
  if (token.role === "admin") return old.token_id;
  throw new CoordError(
    "forbidden",
    "Another token reported this work. Use that token or the clone's key, or ask an admin to remove it.",
  );
}

export const reportWork = operation({
  name: "report_work",
  toolset: null,
  description:
    "For checkouts: report a branch's unmerged work and the conflicts found in it, and get other branches' changes to the same files.",
  effect: "change",
  repeatable: true,
  idempotent: true,
  ownsHandle: true,
  input: reportInput,
  output: {
    resend: z.boolean().optional().describe("The server's copy has another digest, so nothing was stored. Send all"),
    ...othersShape,
    conflicts: z.array(workConflict).describe("The work's conflicts, whichever side found them"),
    conflicts_cut: z.boolean().optional().describe(`There are more than ${MAX_CONFLICTS}`),
  },
  run(report, call) {
    const { db } = call;
    // No model sees this result.
    call.keepNotices = true;
    const nothing = { others: [], conflicts: [] };
    const old = findWork(db, report.work_id);
    const keyHash = report.key ? sha256(report.key) : null;
    const token_id = ownerAfter(call, old, keyHash);
    if (report.remove) {
      if (old) removeWork(call, old, "gone");
      return nothing;
    }
    if (!report.digest) throw new CoordError("invalid_argument", "digest is needed, unless you pass remove.");
    if (report.all && !report.work)
      throw new CoordError("invalid_argument", "all needs work, which describes the branch.");
    if (!report.all && !(old && [report.previous, report.digest].includes(old.digest)))
      return { ...nothing, resend: true };

    const key_hash = (token_id === call.token.id ? keyHash : null) ?? old?.key_hash ?? null;
    const work = applyReport(call, report, old, { token_id, key_hash });
    if (!work) return nothing;
    const cut = report.conflicts && recordVerdict(call, work, report.conflicts, report.unknown ?? []);
    const names = report.others_at ?? filesOf(db, work.id).flatMap(namesIn);
    const rows = conflictsOf(db, work.id, MAX_CONFLICTS + 1);
    const workOf = workFinder(db);
    return {
      ...othersAt(db, names.map(prefixOfName), work.id),
      conflicts: rows.slice(0, MAX_CONFLICTS).map((row) => showConflict(row, workOf)),
      conflicts_cut: cut || rows.length > MAX_CONFLICTS || undefined,
    };
  },
});
