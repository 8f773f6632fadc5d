import { z } from "zod";
import type { CallContext } from "../../kernel/call-context.ts";
import { strings, timestamp } from "../../kernel/fields.ts";
import { claimExpiry, mode } from "./conflicts.ts";
import { boundTrees, type ClaimRow } from "./store.ts";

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
