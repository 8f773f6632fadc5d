import { z } from "zod";
import { iso } from "../../../protocol/time.ts";
import { strings, timestamp } from "../../kernel/fields.ts";
import type { Preview, Transaction } from "../../kernel/transaction.ts";
import { shownDeadline } from "./lease.ts";
import { asSession, type SessionRow } from "./store.ts";

const SHOWN = 10;

export const heldTask = z.object({ id: z.string(), title: z.string(), status: z.string() });

export const presence = z.object({
  session_id: z.string(),
  agent_of: z.string().optional().describe("The person whose agent token it holds"),
  machine: z.string().optional(),
  branch: z.string().optional(),
  summary: z.string().optional(),
  status: z.string().optional(),
  roles: strings.optional(),
  claims: strings.optional().describe(`The first ${SHOWN}`),
  claims_total: z.int().optional().describe("Given when there are more"),
  tasks: z.array(heldTask).optional(),
  expires_at: timestamp,
});

/** A session as others see it. Empty fields are left out to save tokens. */
export function presenceOf(tx: Transaction, row: SessionRow): z.output<typeof presence> {
  const previews = tx.features.map((feature) => feature.preview?.(tx, row.name, SHOWN));
  const { claims = [], tasks = [], claimsTotal }: Preview = Object.assign({}, ...previews);
  const { roles } = asSession(row);
  return {
    session_id: row.name,
    agent_of: row.agent_of ?? undefined,
    machine: row.machine || undefined,
    branch: row.branch || undefined,
    summary: row.summary || undefined,
    status: row.status || undefined,
    roles: roles.length ? roles : undefined,
    claims: claims.length ? claims : undefined,
    claims_total: claimsTotal,
    tasks: tasks.length ? tasks : undefined,
    expires_at: iso(shownDeadline(row, tx.now)),
  };
}
