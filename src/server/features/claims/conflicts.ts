import { z } from "zod";
import { CoordError } from "../../../protocol/errors.ts";
import type { ProjectEvent } from "../../../protocol/event-types.ts";
import { Overlap } from "../../../protocol/paths/overlap.ts";
import { parseTarget, type Target } from "../../../protocol/paths/targets.ts";
import { clock, earliest, iso } from "../../../protocol/time.ts";
import type { CallContext, QueueEntry } from "../../kernel/call-context.ts";
import { timestamp } from "../../kernel/fields.ts";
import { overlapCandidates } from "../../kernel/path-index.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { shownDeadline } from "../sessions/lease.ts";
import { knownSession } from "../sessions/store.ts";
import { type ClaimRow, claimsOn, type Mode, targetOf } from "./store.ts";

const MAX_CONFLICTS = 50;

export const mode = z.enum(["exclusive", "shared"]);

export const conflict = z.object({
  path: z.string(),
  held_path: z.string(),
  session_id: z.string(),
  reason: z.string().nullable(),
  expires_at: timestamp,
  mode,
  waiting: z.boolean().optional().describe("The session does not hold it yet, but is ahead in the queue"),
});
type Conflict = z.output<typeof conflict>;

/** A claim ends with its session or its own time, whichever is first. */
export function claimExpiry({ db, now }: Transaction, session: string, own: number | null): string {
  return iso(earliest(own, shownDeadline(knownSession(db, session), now)));
}

const modesConflict = (a: Mode, b: Mode): boolean => a === "exclusive" || b === "exclusive";

export const freesPaths = ({ type }: ProjectEvent): boolean => type.startsWith("claim.");

const parsedEntries = new WeakMap<QueueEntry, Target[]>();

function queuedTargets(entry: QueueEntry): Target[] {
  const targets = parsedEntries.get(entry) ?? entry.paths.map(parseTarget);
  parsedEntries.set(entry, targets);
  return targets;
}

/** Finds the claims and queued calls that keep the caller from claiming some paths. */
export class ConflictFinder {
  readonly #call: CallContext;
  readonly #overlap = new Overlap();
  readonly #parsed = new Map<string, Target>();
  #queue: QueueEntry[] | undefined;

  constructor(call: CallContext) {
    this.#call = call;
  }

  /** Every claim that overlaps the target, the caller's own included. */
  *claimsOver(target: Target): Generator<ClaimRow> {
    for (const row of overlapCandidates<ClaimRow>(this.#call.db, "claims", target)) {
      const name = `${row.via === "edit"} ${row.key}`;
      const held = this.#parsed.get(name) ?? targetOf(row);
      this.#parsed.set(name, held);
      if (this.#overlap.between(target, held)) yield row;
    }
  }

  /** Other sessions' claims. */
  held(targets: readonly Target[], wanted: Mode, most = MAX_CONFLICTS): Conflict[] {
    const { session } = this.#call;
    const found = new Map<string, Conflict>();
    for (const target of targets) {
      for (const { path, reason, mode, ...row } of this.claimsOver(target)) {
        if (row.session === session?.name || !modesConflict(wanted, mode)) continue;
        const expires_at = claimExpiry(this.#call, row.session, row.expires_at);
        const entry = { path: target.path, held_path: path, session_id: row.session, reason, expires_at, mode };
        found.set(JSON.stringify([target.key, row.key, row.session]), entry);
        if (found.size === most) return [...found.values()];
      }
    }
    return [...found.values()];
  }

  /** Other sessions' claims or, failing those, a session that has been waiting for the same paths. */
  all(targets: readonly Target[], wanted: Mode, most = MAX_CONFLICTS): Conflict[] {
    const held = this.held(targets, wanted, most);
    if (held.length) return held;
    const { db, session } = this.#call;
    this.#queue ??= this.#queueToRespect();
    for (const entry of this.#queue) {
      if (!modesConflict(wanted, entry.mode)) continue;
      for (const target of targets) {
        const awaited = queuedTargets(entry).find((other) => this.#overlap.between(target, other));
        if (!awaited || claimsOn(db, target).some((row) => row.session === session?.name && row.mode === wanted))
          continue;
        const who = {
          session_id: entry.session,
          reason: null,
          expires_at: claimExpiry(this.#call, entry.session, null),
        };
        return [{ path: target.path, held_path: awaited.path, ...who, mode: entry.mode, waiting: true }];
      }
    }
    return [];
  }

  /**
   * The queue entries that the caller must wait behind. Entries that wait for one of its claims, directly or behind
   * another such entry, are left out: queueing behind them would be a deadlock.
   */
  #queueToRespect(): QueueEntry[] {
    const me = this.#call.session?.name;
    const others = this.#call.queueAhead().filter((entry) => entry.session !== me);
    if (!me || others.length === 0 || !this.#call.db.get("SELECT 1 FROM claims WHERE session = ? LIMIT 1", me))
      return others;
    const behindMe: QueueEntry[] = [];
    return others.filter((entry) => {
      const waitsOnMe = queuedTargets(entry).some(
        (target) =>
          [...this.claimsOver(target)].some((row) => row.session === me && modesConflict(row.mode, entry.mode)) ||
          behindMe.some(
            (ahead) =>
              modesConflict(ahead.mode, entry.mode) &&
              queuedTargets(ahead).some((other) => this.#overlap.between(target, other)),
          ),
      );
      if (waitsOnMe) behindMe.push(entry);
      return !waitsOnMe;
    });
  }
}

export function describeConflict({ path, held_path, session_id, reason, expires_at, waiting }: Conflict): string {
  const what = path === held_path ? path : `${path} overlaps ${held_path}, which`;
  if (waiting) return `${what} goes next to ${session_id}, who is waiting for it`;
  return `${what} is held by ${session_id}${reason ? ` (${JSON.stringify(reason)})` : ""} until ${clock(Date.parse(expires_at))}`;
}

export function heldError(conflicts: Conflict[], advice = "Pass wait_seconds to queue, or"): CoordError {
  const first = conflicts[0] as Conflict;
  const more = conflicts.length > 1 ? `; see conflicts for ${conflicts.length - 1} more` : "";
  return new CoordError("held", `${describeConflict(first)}${more}. ${advice} send_message to ${first.session_id}.`, {
    conflicts,
  });
}
