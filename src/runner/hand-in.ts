// What becomes of work that the agent has finished: it is checked, and then landed or offered for review.
import { backOff, pause } from "../client/retry.ts";
import { brief } from "../protocol/text.ts";
import { messageOf } from "../system/failure.ts";
import { openPullRequest, push, squash, withLandingLock } from "./landing.ts";
import { conflictText } from "./prompts.ts";
import type { Ending, Setback, TaskWork } from "./task-work.ts";

const PUSH_TRIES = 6;

export async function handIn(work: TaskWork): Promise<Ending | Setback> {
  if (await work.changesNothing()) return unchanged(work);
  return (await work.check()) ?? (work.run.options.land === "push" ? land(work) : offerForReview(work));
}

function unchanged(work: TaskWork): Ending {
  return {
    status: "review",
    note: `The agent changed nothing that ${work.run.repository.base} does not have.`,
    output: { summary: work.summary },
  };
}

/** A runner records its commit on the task before it pushes, so any later one can tell whether that push arrived. */
export async function earlierLanding(work: TaskWork, tip: string): Promise<Ending | undefined> {
  for (const commit of work.held.landings)
    if (await work.run.repository.isAncestor(commit, tip)) return landed(work, commit);
  return undefined;
}

function landed(work: TaskWork, commit: string): Ending {
  return {
    status: "done",
    note: `Landed on ${work.run.repository.base} as ${commit.slice(0, 12)}.`,
    output: { commit, summary: work.summary || undefined },
  };
}

function land(work: TaskWork): Promise<Ending | Setback> {
  const { repository } = work.run;
  const { task, worker, signal } = work.held;
  work.held.step("waiting to land");
  return withLandingLock(worker.session, signal, async () => {
    work.restartClock();
    for (let failures = 0; ; failures++) {
      work.held.step("landing");
      const tip = await repository.fetchBase();
      const setback =
        (await earlierLanding(work, tip)) ?? (tip === work.base ? undefined : await bringUpToDate(work, tip));
      if (setback) return setback;
      const commit = await squash(
        repository,
        work.worktree,
        tip,
        `${brief(task.title, 200)}\n\nCoord-Task: ${task.id}\n`,
      );
      await work.held.recordLanding(commit);
      const { state, errors } = await push(work.worktree, commit, repository.base);
      if (state === "pushed") return landed(work, commit);
      if (state === "again" && failures + 1 < PUSH_TRIES) await pause(backOff(failures), signal);
      else return (await earlierLanding(work, await repository.fetchBase())) ?? refused(work, errors);
    }
  });
}

async function bringUpToDate(work: TaskWork, tip: string): Promise<Ending | Setback | undefined> {
  const { base } = work.run.repository;
  const conflicts = await work.worktree.merge(tip);
  work.base = tip;
  if (conflicts.length) return { feedback: conflictText(base, conflicts) };
  return (await work.changesNothing()) ? unchanged(work) : work.check(base);
}

async function inReview(work: TaskWork, note: string, more: Record<string, unknown> = {}): Promise<Ending> {
  const output = {
    branch: work.worktree.record.branch,
    head: await work.worktree.head(),
    summary: work.summary,
    ...more,
  };
  return { status: "review", note, output };
}

async function refused(work: TaskWork, errors: string): Promise<Ending> {
  const { base } = work.run.repository;
  const advice = `If ${base} is protected, run with --land pr. Or merge the branch yourself, and a runner will finish the task.`;
  return {
    ...(await inReview(work, `The work passed, but origin rejected the push. ${advice}\n${errors}`)),
    stuck: true,
  };
}

async function offerForReview(work: TaskWork): Promise<Ending> {
  const { repository, options } = work.run;
  const { task } = work.held;
  const waits = `The task is done once the work is on ${repository.base}.`;
  if (options.land === "none") return inReview(work, waits);
  work.held.step("opening a pull request");
  try {
    const { state, errors } = await push(work.worktree, "HEAD", work.worktree.record.branch);
    if (state !== "pushed") throw new Error(`origin rejected the branch: ${errors}`);
    const pr = await openPullRequest(
      repository,
      work.worktree,
      [`# ${task.title}`, task.description, work.summary].filter(Boolean).join("\n\n"),
    );
    return await inReview(work, `${waits} ${pr}`, { pr });
  } catch (error) {
    return {
      ...(await inReview(
        work,
        `The work passed, but has no pull request. Push the branch and open one yourself.\n${messageOf(error)}`,
      )),
      stuck: true,
    };
  }
}
