// Runs the check on a commit, and works out whose fault a failure is.
import { createHash } from "node:crypto";
import { boolean, number, record, text } from "../checkout/state/shapes.ts";
import { family } from "../checkout/state/store.ts";
import { pause } from "../client/retry.ts";
import { DAY, isRecent, MINUTE, SECOND } from "../protocol/time.ts";
import { shortHash } from "../system/hash.ts";
import type { Work } from "./change.ts";
import { inCleanCheckout, isAnyCheckoutInUse, type SetupFault } from "./checkouts.ts";
import { runCommand } from "./furnish.ts";
import { commitWithHooks, hookTrouble, MISSES_TOOL } from "./git-hooks.ts";
import { type CheckResult, type Fault, type Lander, rulesFor, type Stop, trouble } from "./lander.ts";
import type { Repository } from "./repository.ts";

/** By tree and commands. A pass on another machine says nothing about this one, so these are never shared. */
const PASSES = family("passed-", record<{ at: number; seconds: number }>({ at: number, seconds: number }), {
  until: "done",
});
const PASS_KEPT = 7 * DAY;

/** The last time that the base branch was checked by itself, so that several failures at once share one such run. */
const BASE_RUNS = family(
  "base-",
  record<{ at: number; commit: string; passed: boolean }>({ at: number, commit: text, passed: boolean }),
  { until: "done" },
);

/** `fixed` is the tree that a check which passed has left, if it changed tracked files. */
export type Run = { kind: "passed"; check: CheckResult | undefined; fixed?: string } | SetupFault;

interface Terms {
  /** Trusts no earlier pass, and keeps nothing of an earlier set-up. */
  afresh?: boolean;
  needs?: string[];
}

export function forgetOldPasses({ store }: Repository): void {
  for (const pass of store.members(PASSES)) if (!isRecent(store.get(pass)?.at, PASS_KEPT)) store.set(pass, undefined);
}

/** How programs say that another has the port or the database that they want. */
const COLLISION =
  /EADDRINUSE|address already in use|port is already allocated|port \d+ is (?:already )?in use|database is locked/i;
const MOST_TURNS = 5;
/** A check that hangs must not keep the others from their turns. */
const LONGEST_WAIT = 10 * MINUTE;

/** Checks `commit` by the rules of `onto`. A run that collides with another check says nothing, and is repeated alone. */
export async function runCheck(lander: Lander, commit: string, onto: string, terms: Terms = {}): Promise<Run> {
  const { repository, signal } = lander;
  const hasCollided = (run: Run): boolean => run.kind === "failed" && COLLISION.test(run.reason);
  const first = await runOnce(lander, commit, onto, terms);
  if (!hasCollided(first)) return first;
  lander.say("The check wants a port or a database that is in use, so it waits for its turn. See COORD_PORT.");
  const takeTurn = async (): Promise<Run> => {
    for (let turn = 1; ; turn++) {
      const until = Date.now() + LONGEST_WAIT;
      while (Date.now() < until && (await isAnyCheckoutInUse(repository))) await pause(SECOND / 4, signal);
      const run = await runOnce(lander, commit, onto, terms);
      if (!hasCollided(run) || turn === MOST_TURNS || !(await isAnyCheckoutInUse(repository))) return run;
    }
  };
  return repository.store.withLock("turn.lock", takeTurn, signal);
}

async function runOnce(lander: Lander, commit: string, onto: string, terms: Terms): Promise<Run> {
  const { repository } = lander;
  const [{ setup, check }, tree] = await Promise.all([rulesFor(lander, onto), repository.treeOf(commit)]);
  // With no check there is still one thing to prove: that the commit can be cloned.
  const movesSubmodule = async (): Promise<boolean> =>
    /^:\d+ 160000 /m.test(await repository.git(["diff-tree", "-r", "--raw", onto, commit]));
  if (!check && !terms.needs && !(await movesSubmodule())) return { kind: "passed", check: undefined };
  const pass = PASSES.of(
    createHash("sha256")
      .update(JSON.stringify([tree, setup, check]))
      .digest("hex")
      .slice(0, 32),
  );
  const earlier = terms.afresh ? undefined : repository.store.get(pass);
  if (earlier && isRecent(earlier.at, PASS_KEPT)) return { kind: "passed", check: { seconds: earlier.seconds } };

  return inCleanCheckout(lander, commit, { ...terms, onto }, async ({ path, port, treeNow }): Promise<Run> => {
    if (!check) return { kind: "passed", check: undefined };
    const startedAt = Date.now();
    const { ok, how, tail } = await runCommand(lander, check, path, port);
    const seconds = Number((Math.abs(Date.now() - startedAt) / SECOND).toFixed(1));
    if (!ok) {
      repository.store.set(pass, undefined);
      return { kind: "failed", cause: "check", reason: `The check failed (it ${how}). Its output ended:\n\n${tail}` };
    }
    const left = await treeNow();
    if (left !== tree) return { kind: "passed", check: { seconds }, fixed: left };
    repository.store.set(pass, { at: Date.now(), seconds });
    return { kind: "passed", check: { seconds } };
  });
}

/** An earlier pass of the base is not trusted here, since the machine may have broken since. */
function basePasses(lander: Lander, tip: string, failedAt: number): Promise<boolean> {
  const { store, baseName } = lander.repository;
  const run = async (): Promise<boolean> => {
    const last = BASE_RUNS.of(shortHash(JSON.stringify([baseName, lander.flags.setup, lander.flags.check])));
    const shared = store.get(last);
    if (shared?.commit === tip && shared.at >= failedAt && shared.at <= Date.now()) return shared.passed;
    const result = await runCheck(lander, tip, tip, { afresh: true });
    if (result.kind === "failed" && result.cause === "setup") throw setupTrouble(lander, result);
    store.set(last, { at: Date.now(), commit: tip, passed: result.kind === "passed" });
    return result.kind === "passed";
  };
  return store.withLock("base.lock", run, lander.signal);
}

export const setupTrouble = ({ repository }: Lander, { reason }: SetupFault): Error =>
  trouble(
    `The set-up fails on ${repository.baseName} by itself, so no work is to blame. Mend what it needs. ${reason}`,
  );

/** Throws trouble unless the set-up works on `tip` by itself. */
export async function requireSetupWorks(lander: Lander, tip: string, submodule?: string): Promise<void> {
  const terms = { afresh: true, onto: tip, needs: submodule ? [submodule] : [] };
  const fault = await inCleanCheckout(lander, tip, terms, async () => undefined);
  if (fault) throw setupTrouble(lander, fault);
}

/** For work that the pre-commit hook has refused twice. The hook may lack a tool, or run tests that fail on the base. */
export async function blameForRefusal(lander: Lander, fault: Fault, work: Work): Promise<Stop> {
  const { base: tip } = work;
  const failedAt = Date.now();
  const alone = await inCleanCheckout(lander, tip, { onto: tip }, ({ path }) => commitWithHooks(lander, path, work));
  if (!("kind" in alone) || alone.cause !== "hook") return fault;
  if (MISSES_TOOL.test(alone.reason)) throw hookTrouble(alone.reason, "pre-commit");
  // A hook may also just object to a commit with no files, so the check decides.
  return (await basePasses(lander, tip, failedAt)) ? fault : { kind: "base_failing", tip, reason: fault.reason };
}

/** For work on `tip` that has failed twice. It is at fault only if `tip` passes without it. */
export async function assignBlame(lander: Lander, fault: SetupFault, commit: string, tip: string): Promise<Stop> {
  const { baseName } = lander.repository;
  const { submodule, ...failure } = fault;
  const failedAt = Date.now();
  lander.step(`checking ${baseName} by itself`);
  if (fault.cause === "setup") {
    await requireSetupWorks(lander, tip, submodule);
    // An outage may have ended just in time for the base.
    const again = await inCleanCheckout(lander, commit, { afresh: true, onto: tip }, async () => undefined);
    if (!again) throw trouble(`The set-up failed twice, and then worked. Try again. ${fault.reason}`);
    return failure;
  }
  return (await basePasses(lander, tip, failedAt)) ? failure : { kind: "base_failing", tip, reason: fault.reason };
}
