import { z } from "zod";
import { CoordError } from "../../../protocol/errors.ts";
import type { Overlap } from "../../../protocol/paths/overlap.ts";
import type { Target } from "../../../protocol/paths/targets.ts";
import { clock, earliest, iso } from "../../../protocol/time.ts";
import type { CallContext } from "../../kernel/call-context.ts";
import { timestamp } from "../../kernel/fields.ts";
import { overlapFor, PathLookup } from "../../kernel/path-index.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import type { ClaimMode, QueueEntry } from "../../kernel/wait.ts";
import { shownDeadline } from "../sessions/lease.ts";
import { knownSession } from "../sessions/store.ts";
import { treesOf } from "../sessions/trees.ts";
import { binds, type ClaimRow, modesConflict, targetOf } from "./store.ts";
import { type Link, WaitGraph } from "./wait-graph.ts";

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

interface Whereabouts {
  /** Where the caller is; by default, wherever its session has been. */
  trees?: readonly string[] | undefined;
  editedTree?: string | undefined;
}

/** Finds what stands between a session and some paths, for as long as no claim changes. */
export class ConflictFinder {
  /** For each refusal by `all`, one thing that has to go before those paths can be had. */
  readonly obstacles = { claims: new Map<string, ClaimRow>(), waiters: new Set<QueueEntry>() };
  readonly graph: WaitGraph;
  readonly #call: CallContext;
  readonly #me: string | undefined;
  readonly #overlap: Overlap;
  readonly #others: PathLookup<ClaimRow>;
  readonly #editedTree: string | undefined;
  #trees: readonly string[] | undefined;
  #every: PathLookup<ClaimRow> | undefined;
  #waitingForMe: Map<string, Link> | undefined;
  readonly #sessionEnds = new Map<string, number>();

  /** `editedTree` is for an edit, whose own claim would bind only that tree. */
  constructor(call: CallContext, session = call.session?.name, { trees, editedTree }: Whereabouts = {}) {
    this.#trees = trees;
    this.#editedTree = editedTree;
    this.#call = call;
    this.#me = session;
    this.#overlap = overlapFor(call);
    const table = { from: "(SELECT * FROM claims WHERE session <> ?)", params: [session ?? ""], targetOf };
    this.#others = new PathLookup<ClaimRow>(call.db, table, this.#overlap);
    this.graph = new WaitGraph(call.db, call.queue.entries(), this.#overlap);
  }

  /** Every claim that overlaps the target, the session's own included. */
  claimsOver(target: Target): Generator<ClaimRow> {
    this.#every ??= new PathLookup<ClaimRow>(this.#call.db, { from: "claims", targetOf }, this.#overlap);
    return this.#every.overlapping(target);
  }

  /** Other sessions' claims. */
  held(targets: readonly Target[], wanted: ClaimMode, most = MAX_CONFLICTS): Conflict[] {
    const found = new Map<string, Conflict>();
    // When any one conflict will do, a claim on a folder is the likeliest, and many targets share its lookup.
    for (const [target, row] of this.#heldRows(targets, wanted, most === 1)) {
      if (found.size === 0) this.obstacles.claims.set(row.key, row);
      const { path: held_path, session: session_id, reason, mode } = row;
      const expires_at = this.#expiry(session_id, row.expires_at);
      found.set(JSON.stringify([target.key, row.key, session_id]), {
        path: target.path,
        held_path,
        session_id,
        reason,
        expires_at,
        mode,
      });
      if (found.size === most) break;
    }
    return [...found.values()];
  }

  /** One of `sessions` that holds something in the way. */
  firstHolder(targets: readonly Target[], wanted: ClaimMode, sessions: ReadonlySet<string>): string | undefined {
    for (const [, { session }] of this.#heldRows(targets, wanted, false)) if (sessions.has(session)) return session;
    return undefined;
  }

  /**
   * The waiters ahead who go first, each with the first of its targets that is in the way. One that waits for this
   * session, directly or through others, does not count: standing behind it would make a deadlock.
   */
  ahead(targets: readonly Target[], wanted: ClaimMode, rank = this.#rankFor(targets)): Ahead[] {
    const found = new Map<QueueEntry, Ahead>();
    for (const target of this.#call.queue.entries().length ? targets : []) {
      for (const { entry, target: awaited } of this.graph.rivals(target, wanted)) {
        if (entry.rank >= rank) break;
        if (entry.session === this.#me || found.has(entry) || !this.#wouldBind(entry.session)) continue;
        this.#waitingForMe ??= this.#me ? this.graph.waitingFor(this.#me, true) : new Map();
        if (!this.#waitingForMe.has(entry.session)) found.set(entry, { entry, target, awaited });
      }
    }
    return [...found.values()].sort((a, b) => a.entry.rank - b.entry.rank);
  }

  /** Other sessions' claims or, failing those, the first waiter ahead. */
  all(targets: readonly Target[], wanted: ClaimMode, most = MAX_CONFLICTS, rank?: number): Conflict[] {
    const held = this.held(targets, wanted, most);
    const [first] = held.length ? [] : this.ahead(targets, wanted, rank);
    if (!first) return held;
    const { entry, target, awaited } = first;
    this.obstacles.waiters.add(entry);
    const who = { session_id: entry.session, reason: null, expires_at: this.#expiry(entry.session, null) };
    return [{ path: target.path, held_path: awaited.path, ...who, mode: entry.mode, waiting: true }];
  }

  *#heldRows(targets: readonly Target[], wanted: ClaimMode, widestFirst: boolean): Generator<[Target, ClaimRow]> {
    for (const target of targets) {
      for (const row of this.#others.overlapping(target, widestFirst))
        if (modesConflict(wanted, row.mode) && this.isBoundBy(row)) yield [target, row];
    }
  }

  isBoundBy(row: Pick<ClaimRow, "trees">): boolean {
    if (row.trees === null) return true;
    this.#trees ??= treesOf(this.#call.db, this.#me);
    return binds(row, this.#trees);
  }

  /** An edit need not stand behind a waiter whom its claim would not hold up. */
  #wouldBind(waiter: string): boolean {
    if (this.#editedTree === undefined) return true;
    return binds({ trees: JSON.stringify([this.#editedTree]) }, treesOf(this.#call.db, waiter));
  }

  #rankFor(targets: readonly Target[]): number {
    return this.#call.queue.rankOf(this.#me, targets);
  }

  #expiry(session: string, own: number | null): string {
    const end = this.#sessionEnds.get(session) ?? Date.parse(claimExpiry(this.#call, session, null));
    this.#sessionEnds.set(session, end);
    return iso(earliest(own, end));
  }
}

interface Ahead {
  entry: QueueEntry;
  target: Target;
  awaited: Target;
}

/** A path can hold any sentence, so one that is not the reader's own, or is more than one word, is quoted. */
export function describeConflict({ path, held_path, session_id, reason, expires_at, waiting }: Conflict): string {
  const wanted = /^[^\s"]+$/.test(path) ? path : JSON.stringify(path);
  const what = path === held_path ? wanted : `${wanted} overlaps ${JSON.stringify(held_path)}, which`;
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
