import { CoordError } from "../../../protocol/errors.ts";
import { listed, quotedName } from "../../../protocol/text.ts";
import { clock, MINUTE, pruneTime } from "../../../protocol/time.ts";
import type { Holdings, SessionEnd, Transaction } from "../../kernel/transaction.ts";
import { type HandleRow, holdingsOf, markConcerned, type SessionRow } from "./store.ts";

/** The extra time that a stored deadline has beyond the promised one. */
const slackOf = (ttl: number): number => (ttl >= MINUTE ? ttl / 10 : 0);

/** The deadline to store: a tenth beyond the promised one, so that most renewals have nothing to write. */
export const storedDeadline = (now: number, ttl: number): number => now + ttl + slackOf(ttl);

/** The deadline to show. This is the promised one until that has passed, and then the stored one. */
export function shownDeadline({ expires_at, ttl }: SessionRow, now: number): number {
  return expires_at - slackOf(ttl) > now ? expires_at - slackOf(ttl) : expires_at;
}

export const needsRenewal = (row: SessionRow, now: number): boolean => row.expires_at < now + row.ttl;

export function renew({ db, now }: Transaction, row: SessionRow): void {
  db.run("UPDATE sessions SET expires_at = ? WHERE key = ?", storedDeadline(now, row.ttl), row.key);
}

export function retireHandle(tx: Transaction, key: string, state: HandleRow["state"], held: Holdings): void {
  const lost = JSON.stringify({
    claims: held.claims.slice(0, 100),
    tasks: held.tasks.slice(0, 100).map(({ id }) => id),
  });
  tx.db.run("UPDATE handles SET state = ?, lost = ?, ended_at = ? WHERE key = ?", state, lost, tx.now, key);
  tx.wakeAt(pruneTime(tx.now));
}

/** Ends a session and frees all that it held, which is returned. */
export function endSession(tx: Transaction, row: SessionRow, end: SessionEnd): Holdings {
  const held = holdingsOf(tx, row.name);
  const endedAt = Math.min(tx.now, row.expires_at);
  tx.db.run(
    "UPDATE sessions SET state = ?, expires_at = ?, notices = NULL WHERE key = ?",
    end.reason,
    endedAt,
    row.key,
  );
  retireHandle(tx, row.handle_key, end.reason, held);
  markConcerned(tx, row.name);
  tx.emit(`session.${end.reason}`, { session_id: row.name, ...(end.note && { note: end.note }) });
  for (const feature of tx.features) feature.onSessionEnd?.(tx, row.name, end);
  return held;
}

export const endedInvoluntarily = (handle: HandleRow): boolean =>
  handle.state !== "live" && handle.state !== "signed_off";

const lostHoldings = (handle: HandleRow): { claims: string[]; tasks: string[] } =>
  JSON.parse(handle.lost ?? '{"claims":[],"tasks":[]}');

/** What happened to a handle's session, and what that cost it. */
export function describeLoss(handle: HandleRow): string {
  const { claims, tasks } = lostHoldings(handle);
  const how =
    handle.state === "expired" ? "expired" : handle.state === "ended" ? "was ended by an admin" : "was taken over";
  const lost = [
    claims.length && `claims on ${listed(claims)}`,
    tasks.length && `tasks ${listed(tasks.map(quotedName))}`,
  ].filter(Boolean);
  const cost = lost.length ? ` You lost ${lost.join(" and ")}.` : "";
  return `Session ${handle.session} ${how} at ${clock(handle.ended_at ?? 0)}.${cost}`;
}

export function sessionExpiredError(handle: HandleRow): CoordError {
  return new CoordError("session_expired", `${describeLoss(handle)} Call sign_on with the same handle to go on.`, {
    session_id: handle.session,
    reason: handle.state,
    lost: lostHoldings(handle),
  });
}
