import { z } from "zod";
import { CLAIM_KINDS, type ClaimKind } from "../../../protocol/claims.ts";
import type { CallContext } from "../../kernel/call-context.ts";
import { strings, timestamp } from "../../kernel/fields.ts";
import { claimExpiry, mode } from "./conflicts.ts";
import { boundTrees, type ClaimRow, type Via } from "./store.ts";

export const claim = z.object({
  path: z.string(),
  session_id: z.string(),
  mode,
  reason: z.string().optional(),
  expires_at: timestamp,
  trees: strings.optional().describe("It binds only sessions in these working trees"),
});

export const showClaim = (call: CallContext, row: ClaimRow): z.output<typeof claim> => ({
  path: row.path,
  session_id: row.session,
  mode: row.mode,
  reason: row.reason ?? undefined,
  expires_at: claimExpiry(call, row.session, row.expires_at),
  trees: boundTrees(row),
});

export const listedClaim = claim.extend({
  kind: z
    .enum(CLAIM_KINDS)
    .optional()
    .describe("Made by claim_paths, an edit or a task. An edit's path is one file, with no wildcards"),
});

const kindOf = (via: Via): ClaimKind => (via === "call" || via === "edit" ? via : "task");

/** Only programs need the kind, so brief results leave it out. */
export const showListedClaim = (call: CallContext, row: ClaimRow): z.output<typeof listedClaim> => ({
  ...showClaim(call, row),
  kind: call.brief ? undefined : kindOf(row.via),
});
