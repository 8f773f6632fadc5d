import { CoordError } from "../../../protocol/errors.ts";
import type { Target } from "../../../protocol/paths/targets.ts";
import { listed } from "../../../protocol/text.ts";
import type { CallContext } from "../../kernel/call-context.ts";
import { requireSession } from "../../kernel/operation.ts";
import { type Change, type ClaimMode, type Trigger, Wait } from "../../kernel/wait.ts";
import { type ConflictFinder, heldError } from "./conflicts.ts";
import { type ClaimRow, modesConflict } from "./store.ts";

const GRANTS = ["claim.granted", "task.claimed"];

/** The changes that could clear one of the obstacles that `finder` has met, or close a cycle around the caller. */
export function obstacleTrigger(
  call: CallContext,
  finder: ConflictFinder,
  mode: ClaimMode,
): Required<Omit<Trigger, "queue">> {
  const { db, queue } = call;
  const me = requireSession(call).name;
  const { claims, waiters } = finder.obstacles;
  const isGone = (key: string): boolean => {
    const { prefix, via } = claims.get(key) as ClaimRow;
    const query = "SELECT mode, trees FROM claims WHERE prefix = ? AND key = ? AND session <> ? AND (via = 'edit') = ?";
    // Someone earlier in the queue may have taken it already.
    return !db
      .all<Pick<ClaimRow, "mode" | "trees">>(query, prefix, key, me, +(via === "edit"))
      .some((held) => modesConflict(held.mode, mode) && finder.isBoundBy(held));
  };
  const entriesOf = (session: unknown): number => queue.entries().filter((entry) => entry.session === session).length;
  const holdsAnything = (session: string): boolean =>
    db.get(
      "SELECT 1 FROM claims WHERE session = ?1 UNION ALL SELECT 1 FROM tasks WHERE holder = ?1 LIMIT 1",
      session,
    ) !== undefined;

  function matches(change: Change): boolean {
    if ("data" in change) {
      const holder = change.data.session_id ?? change.data.holder;
      return holder === me || (waiters.size > 0 && entriesOf(holder) > 0);
    }
    if (change.type === "claims_freed") {
      const [few, many] = change.keys.size < claims.size ? [change.keys, claims] : [claims, change.keys];
      return [...few.keys()].some((key) => many.has(key) && isGone(key));
    }
    if (change.type === "queue_left") return waiters.has(change.entry);
    if (change.type !== "queue_joined") return false;
    // A waiter ahead may now wait for the caller through the newcomer, but only if someone can wait for the newcomer.
    const { session } = change.entry;
    return session !== me && (change.keptPlace || entriesOf(session) > 1 || holdsAnything(session));
  }
  return { topics: ["claims_freed", ...GRANTS, ...(waiters.size ? ["queue_left", "queue_joined"] : [])], matches };
}

/** Refuses a wait for `holders` if one of them already waits for the caller. `refusal` is what a caller that does not wait is told. */
export function requireNoDeadlock(
  call: CallContext,
  finder: ConflictFinder,
  holders: (among: Set<string>) => string | undefined,
  refusal: CoordError,
): void {
  const me = requireSession(call).name;
  const links = call.mayWait ? finder.graph.waitingFor(me, false) : undefined;
  const first = links?.size ? holders(new Set(links.keys())) : undefined;
  if (!links || first === undefined) return;
  const deadlock = [me];
  let path: string | undefined;
  for (let name = first; name !== me; name = links.get(name)?.next ?? me) {
    deadlock.push(name);
    path = links.get(name)?.path;
  }
  const wanted = path === undefined ? "Finish or hand back the task" : `Release ${JSON.stringify(path)}`;
  throw new CoordError(
    "held",
    `Waiting would be a deadlock: you would wait for ${listed(deadlock.slice(1)).replaceAll(", ", ", who waits for ")}, who waits for you. ${wanted} that ${deadlock.at(-1)} is waiting for, then ask for all that you need in one call.`,
    { ...refusal.details, deadlock, ...(path !== undefined && { release: [path] }) },
  );
}

/** Undefined if the caller can have all the targets now. */
export function waitForPaths(
  call: CallContext,
  finder: ConflictFinder,
  targets: readonly Target[],
  mode: ClaimMode,
): Wait<never> | undefined {
  const conflicts = finder.all(targets, mode);
  if (conflicts.length === 0) return undefined;
  const refusal = heldError(conflicts);
  requireNoDeadlock(call, finder, (among) => finder.firstHolder(targets, mode, among), refusal);
  const queue = { session: requireSession(call).name, targets, mode };
  return new Wait<never>({ ...obstacleTrigger(call, finder, mode), queue }, refusal);
}
