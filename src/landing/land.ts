// The path of a change to the base branch. Every step works on commits, so what lands is exactly what was checked.
import { RULES_FILE, rulesAt } from "../checkout/rules.ts";
import { codeOf, messageOf } from "../system/failure.ts";
import { applyChange, type Work } from "./change.ts";
import { assignBlame, blameForRefusal, type Run, runCheck } from "./check.ts";
import { inCleanCheckout, type SetupFault } from "./checkouts.ts";
import { COMMIT_HOOKS, commitWithHooks, mayHaveHooks } from "./git-hooks.ts";
import type { Fault, Lander, Outcome, Passed, Stop } from "./lander.ts";
import { QueuePlace, type Ticket } from "./queue.ts";
import { advanceBase, fetchTip } from "./remote.ts";

/** A check that still changes files after this many runs always will, as one that writes the time does. */
const MOST_FIXES = 3;

/** The work as one commit whose parent is its base. */
type Candidate = Work & { kind: "candidate" };

/** It has failed twice. Whose fault that is can be worked out after it has left the queue. */
interface Suspect {
  kind: "suspect";
  fault: SetupFault;
  candidate: Candidate;
}

async function candidateOf({ repository }: Lander, tree: string, base: string, words: Work): Promise<Candidate | Stop> {
  if (tree === (await repository.treeOf(base))) return { kind: "empty", tip: base };
  const { message, author } = words;
  return { kind: "candidate", base, head: await repository.commit(tree, base, words, true), message, author };
}

/** Puts the work's own edits on `onto`. */
async function build(lander: Lander, work: Work, onto: string): Promise<Candidate | Stop> {
  const merged = await applyChange(lander.repository, work, onto);
  if ("conflicts" in merged) return { kind: "conflict", tip: onto, paths: merged.conflicts };
  const candidate = await candidateOf(lander, merged.tree, onto, work);
  return candidate.kind === "candidate" ? ((await breaksRules(lander, candidate)) ?? candidate) : candidate;
}

async function breaksRules({ repository }: Lander, { base, head }: Candidate): Promise<Fault | undefined> {
  if (!(await repository.git(["diff-tree", "--name-only", base, head, "--", RULES_FILE]))) return undefined;
  try {
    await rulesAt(repository.checkout.root, head);
    return undefined;
  } catch (error) {
    if (codeOf(error) !== "broken_rules") throw error;
    return { kind: "failed", cause: "rules", reason: `The work would break ${RULES_FILE}. ${messageOf(error)}` };
  }
}

/** Makes the work one commit on `tip`, as the repository's hooks want it. They run once, as for a commit that is later rebased. */
async function prepare(lander: Lander, work: Work, tip: string): Promise<Candidate | Stop> {
  const { repository } = lander;
  let candidate = await build(lander, work, tip);
  if (candidate.kind === "candidate" && (await mayHaveHooks(lander, COMMIT_HOOKS))) {
    const built = candidate;
    const commit = (afresh: boolean) =>
      inCleanCheckout(lander, built.head, { afresh }, ({ path }) => commitWithHooks(lander, path, built));
    let committed = await commit(false);
    if ("kind" in committed && committed.cause !== "message") committed = await commit(true);
    if ("kind" in committed && committed.cause === "hook") return blameForRefusal(lander, committed, built);
    if ("kind" in committed)
      return committed.cause === "setup" ? assignBlame(lander, committed, built.head, tip) : committed;
    candidate = await candidateOf(lander, committed.tree, tip, { ...built, message: committed.message });
  }
  if (candidate.kind !== "candidate") return candidate;
  // A commit that is already just that lands itself, so that its branch is then simply merged.
  const describe = (commit: string): Promise<string> =>
    repository.git(["log", "-1", "--no-show-signature", "--format=%T %P %an %ae%n%B", commit]);
  const isSame = (await describe(work.head)) === (await describe(candidate.head));
  return isSame && (await repository.isSignedEnough(work.head)) ? { ...candidate, head: work.head } : candidate;
}

/**
 * Goes on from a candidate's first run, once its parent is the tip. A failure gets one more run, and what a check changes
 * is a new candidate. `announce` hears of each.
 */
async function settle(
  lander: Lander,
  first: Candidate,
  firstRun: Run,
  announce: (candidate: Candidate) => Promise<void>,
): Promise<{ kind: "passed"; candidate: Candidate; check: Passed["check"] } | Suspect | Stop> {
  let candidate = first;
  let run = firstRun;
  let flaky = false;
  for (let fixes = 0; ; fixes++) {
    if (run.kind === "failed") {
      const failed = run.cause;
      lander.say(
        `The ${failed === "setup" ? "set-up" : "check"} failed. A second run will tell whether that is a flake.`,
      );
      lander.step("checking again");
      run = await runCheck(lander, candidate.head, candidate.base, { afresh: true });
      if (run.kind === "failed") return { kind: "suspect", fault: run, candidate };
      flaky ||= failed === "check";
    }
    const check = run.check && { ...run.check, ...(flaky && { flaky }) };
    if (!run.fixed) return { kind: "passed", candidate, check };
    if (fixes === MOST_FIXES) {
      lander.say("The check changes tracked files at every run, so what it changes is left out.");
      return { kind: "passed", candidate: first, check };
    }
    const fixed = await candidateOf(lander, run.fixed, candidate.base, candidate);
    if (fixed.kind !== "candidate") return fixed;
    candidate = fixed;
    await announce(candidate);
    lander.step("checking what the check changed");
    run = await runCheck(lander, candidate.head, candidate.base);
  }
}

const blame = (lander: Lander, { fault, candidate }: Suspect): Promise<Stop> =>
  assignBlame(lander, fault, candidate.head, candidate.base);

/** Checks the work as one commit on `tip`, and lands nothing. It is for work that waits for a person or a pull request. */
export async function checkWork(lander: Lander, work: Work, tip: string): Promise<Passed | Stop> {
  const candidate = await prepare(lander, work, tip);
  if (candidate.kind !== "candidate") return candidate;
  lander.step("checking");
  const settled = await settle(lander, candidate, await runCheck(lander, candidate.head, tip), async () => {});
  if (settled.kind === "suspect") return blame(lander, settled);
  return settled.kind === "passed"
    ? { kind: "passed", tip, commit: settled.candidate.head, check: settled.check }
    : settled;
}

/** The first run of a candidate's check. Undefined if what it was built on dropped out meanwhile, which stops the run. */
async function runAhead(lander: Lander, place: QueuePlace, { base, head }: Candidate): Promise<Run | undefined> {
  const over = new AbortController();
  const signal = AbortSignal.any([lander.signal, over.signal]);
  const stop = (): void => over.abort();
  place.outdated(base, signal).then(stop, stop);
  try {
    return await runCheck({ ...lander, signal }, head, base);
  } catch (error) {
    if (lander.signal.aborted || !over.signal.aborted) throw error;
    return undefined;
  } finally {
    stop();
  }
}

/** Called just before each push. It records the commit, and throws if the work is no longer the lander's to land. */
export type BeforePush = (commit: string) => Promise<void>;

async function throughQueue(
  lander: Lander,
  work: Candidate,
  place: QueuePlace,
  beforePush: BeforePush,
): Promise<Outcome | Suspect> {
  const announce = ({ base, head }: Work): Promise<void> =>
    place.tell({ step: "checking", parent: base, candidate: head });
  for (let isRebuilt = false; ; isRebuilt = true) {
    const parent = (await place.parent()) ?? (await place.yieldingIfStalled(fetchTip(lander)));
    const candidate = parent === work.base ? work : await build(lander, work, parent);
    if (candidate.kind !== "candidate") {
      // It counts only against what really lands. Meanwhile those behind build on the same parent.
      await place.tell({ step: "waiting", parent, candidate: parent });
      if (await place.reachFront(parent)) return candidate;
      continue;
    }
    await announce(candidate);
    lander.step(isRebuilt || parent !== work.base ? "checking the merge" : "checking");
    const run = await runAhead(lander, place, candidate);
    if (!run) continue;
    if (!place.isFirst) {
      await place.tell({ step: run.kind === "passed" ? "passed" : "waiting", parent, candidate: candidate.head });
      lander.step("waiting to land");
    }
    if (!(await place.reachFront(parent))) continue;

    const settled = await settle(lander, candidate, run, announce);
    if (settled.kind !== "passed") return settled;
    const commit = settled.candidate.head;
    lander.step("landing");
    await place.tell({ step: "pushing", parent, candidate: commit });
    await beforePush(commit);
    const push = await place.yieldingIfStalled(advanceBase(lander, commit, parent));
    if (push.kind === "pushed") return { kind: "landed", commit, check: settled.check };
    if (push.kind !== "moved") return push;
    lander.say(`${lander.repository.baseName} has moved meanwhile.`);
  }
}

/** Queues the work, checks it on what is ahead of it, and lands it as one commit. */
export async function landWork(
  lander: Lander,
  work: Work,
  tip: string,
  ticket: Ticket,
  beforePush: BeforePush,
): Promise<Outcome> {
  const candidate = await prepare(lander, work, tip);
  if (candidate.kind !== "candidate") return candidate;
  const place = new QueuePlace(lander, ticket, candidate.head);
  const outcome = await throughQueue(lander, candidate, place, beforePush).finally(() => place.leave());
  if (outcome.kind !== "suspect") return outcome;
  const blamed = await blame(lander, outcome);
  // The base may have been mended while it was being checked.
  const newer = blamed.kind === "base_failing" ? await fetchTip(lander) : outcome.candidate.base;
  return newer === outcome.candidate.base ? blamed : landWork(lander, work, newer, ticket, beforePush);
}
