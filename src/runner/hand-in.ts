// What becomes of a task's finished work: it is checked, and then it lands or waits. No agent runs here.
import { notePush } from "../landing/branch-work.ts";
import type { Work } from "../landing/change.ts";
import { gatherEvidence, type Task } from "../landing/evidence.ts";
import { checkWork, landWork } from "../landing/land.ts";
import {
  type CheckResult,
  environmentFor,
  type Lander,
  type Outcome,
  type Passed,
  rulesFor,
} from "../landing/lander.ts";
import { shellWord } from "../landing/names.ts";
import { openPullRequest, requestForTask } from "../landing/pull-request.ts";
import { fetchTip } from "../landing/remote.ts";
import { type KeptWork, keepWork, keptWork, namingTask, recordChange } from "../landing/task-work.ts";
import { cut, listed } from "../protocol/text.ts";
import { codeOf, messageOf } from "../system/failure.ts";
import { logFailure } from "../system/log.ts";
import type { RunContext } from "./context.ts";
import type { Worker } from "./worker.ts";

/** A worker at a task: one that it has claimed, or one in review whose work it is landing. */
export interface Job {
  run: RunContext;
  worker: Worker;
  task: Task;
  lander: Lander;
  /** Of the worker's claim, if it has one. */
  fence(): number | undefined;
  /** Throws unless the work is still this worker's to land. */
  beforePush(commit: string): Promise<void>;
  /** The commit to check on, when the work is not to land and is built on a dependency that has not either. */
  onto?(tip: string): Promise<string>;
  /** A person has approved the work. */
  isApproved?: boolean;
}

/** `held` has passed, and waits for a person. */
export type HandedIn = Outcome | (Omit<Passed, "kind"> & { kind: "held"; why: string });

/** How a worker's time with a task ends. */
export interface Ending {
  status: "done" | "review" | "failed" | "ready";
  note: string;
  output?: Record<string, unknown>;
  waitsFor?: KeptWork["waitsFor"];
  /** The commit at which the base branch failed. */
  failingTip?: string;
  /** The work is sound, and should have landed. It counts as a failure of the run. */
  stuck?: boolean;
  /** No work can be done for now, whatever the task. */
  pause?: { until: number | undefined };
}

const FLAG_WORDS = {
  outside_paths: "changes files outside its paths",
  tests_removed: "removes tests",
  check_changed: "changes the check",
  undoes_landed: "undoes what has landed",
  large_file: "adds a large file",
};

/** Puts the work on record, here and then on the task. Gives the reason why it has to wait for a person, if it has to. */
export async function recordWork(
  job: Job,
  work: Work,
  finished: boolean,
  check?: CheckResult | "failed",
): Promise<string | undefined> {
  const { run, task, lander, worker } = job;
  const { repository, options } = run;
  const { base, head } = work;
  const rules = await rulesFor(lander, (await repository.knownTip()) ?? base);
  const { branch = "", startedOn = base } = keptWork(repository, task) ?? {};
  const { files, flags, undone } = await gatherEvidence(repository, work, task, { rules, startedOn });
  keepWork(repository, task, { base, head, waitsFor: finished ? "lander" : undefined, land: options.land });
  const result = check === "failed" ? { passed: false, seconds: 0 } : check && { passed: true, seconds: check.seconds };
  const change = { base, head, branch, shared: false, files, flags, check: result };
  const fence = job.fence();
  await recordChange(worker.session, {
    id: task.id,
    fence,
    change,
    finished: fence === undefined ? undefined : finished,
  });

  if (undone.length) return `it undoes what landed after the task was added, in ${listed(undone, 5)}`;
  if (rules.review === "always") return 'coord.toml says review = "always"';
  const reasons = [...new Set(flags.map(({ kind }) => kind))].map(
    (kind) =>
      `${FLAG_WORDS[kind]} (${listed(
        flags.flatMap((flag) => (flag.kind === kind ? flag.path : [])),
        3,
      )})`,
  );
  return rules.review === "flagged" && reasons.length ? `it ${reasons.join(", and ")}` : undefined;
}

export async function handIn(job: Job, finished: Work): Promise<HandedIn> {
  const { run, task, lander, worker } = job;
  const { repository, options, policy } = run;
  // From here on the work counts as finished, so that no outage or kill has it done again.
  const objection = job.isApproved ? undefined : await recordWork(job, finished, true);
  const work = await namingTask(repository, finished, task.id);
  const tip = await fetchTip(lander);
  if (options.land === "push" && !objection) {
    const ticket = { session: worker.session, allowed: policy.allowed, label: task.id, task: task.id };
    return landWork(lander, work, tip, ticket, (commit) => {
      notePush(repository, work.head, commit);
      return job.beforePush(commit);
    });
  }
  if (options.land === "pr" && !objection) return openPullRequest(lander, work, tip, requestForTask(repository, task));
  const checked = await checkWork(lander, work, (await job.onto?.(tip)) ?? tip);
  return checked.kind === "passed" ? { ...checked, kind: "held", why: objection ?? "" } : checked;
}

const flakeNote = (check: CheckResult | undefined): string =>
  check?.flaky ? " The check is flaky: it failed once, and then passed on the same commit." : "";

/** The ending of work that has landed, or that waits. */
export function endingOf({ run, task }: Job, outcome: Exclude<HandedIn, { kind: "failed" | "conflict" }>): Ending {
  const { repository } = run;
  const { base, baseName } = repository;
  const { branch, head, summary } = keptWork(repository, task) ?? {};
  const flaky = ("check" in outcome && outcome.check?.flaky) || undefined;
  const output = { branch, head, summary, flaky };
  const approve = `To land it: coord land ${shellWord(task.id)}`;
  switch (outcome.kind) {
    case "landed": {
      const note = `Landed on ${base} as ${outcome.commit.slice(0, 12)}.${flakeNote(outcome.check)}`;
      return { status: "done", note, output: { commit: outcome.commit, summary: summary || undefined, flaky } };
    }
    case "empty":
      return {
        status: "review",
        note: `The agent changed nothing that ${base} does not have.`,
        output: { summary },
        waitsFor: "person",
      };
    case "held": {
      const note = `It waits for a person${outcome.why && `, since ${outcome.why}`}.${flakeNote(outcome.check)} ${approve}`;
      return { status: "review", note, output, waitsFor: "person" };
    }
    case "opened": {
      const note = `It waits for its pull request: ${outcome.pr}${flakeNote(outcome.check)}`;
      const { pr, branch, head } = outcome;
      const { pull } = keptWork(repository, task) ?? {};
      return { status: "review", note, output: { ...output, pr, branch, head, pull }, waitsFor: "pr" };
    }
    case "refused":
      return {
        status: "review",
        note: `It waits for a person. ${outcome.reason}`,
        output,
        waitsFor: "person",
        stuck: true,
      };
    case "base_failing": {
      const note = `It waits for a failing base: ${baseName} fails the check by itself. The work is checked again when ${base} moves. ${outcome.reason}`;
      return { status: "review", note, output, waitsFor: "base", failingTip: outcome.tip, stuck: true };
    }
  }
}

const LOST = ["stale_fence", "session_expired", "not_signed_on", "held", "not_found"];

/** An error is the machine's, the network's or the server's, and never counts against the task. */
export function endingAfter({ run, task }: Job, error: unknown): Ending {
  const { waitsFor, branch, head, summary } = keptWork(run.repository, task) ?? {};
  const isStopped = run.signal.aborted;
  const cause = isStopped ? "its runner was stopped." : messageOf(error);
  const pause = isStopped || LOST.includes(codeOf(error) ?? "") ? {} : { pause: { until: undefined } };
  if (!waitsFor) return { status: "ready", note: `Handed back: ${cause}`, ...pause };
  const note = `It waits for a lander: the next coord run here, or coord land ${shellWord(task.id)}. It did not land, because ${isStopped ? cause : `of this: ${cause}`}`;
  return { status: "review", note, output: { branch, head, summary }, waitsFor: "lander", stuck: true, ...pause };
}

const NOTE_CHARS = 3000;

/** Keeps both ends, since a note starts with its cause and a check's output ends with its own. */
const shortened = (note: string): string =>
  (note.length > NOTE_CHARS ? `${cut(note, 600)}\n…\n${note.slice(600 - NOTE_CHARS)}` : note).toWellFormed();

/** Tells the task and the person. `where` says where its work is. Gives the ending as the server took it. */
export async function endTask(job: Job, ending: Ending, where: string, logFile: string): Promise<Ending> {
  const { run, worker, task } = job;
  const { id } = task;
  const { status, output, waitsFor } = ending;
  if (keptWork(run.repository, task)) keepWork(run.repository, task, { waitsFor });
  const note = [cut(where, 800), shortened(ending.note)].filter(Boolean).join(" ");
  let taken = ending;
  try {
    // An approved task is done already, so only its commit can be added, or a note.
    if (!job.isApproved) await worker.session.call("update_task", { id, status, output, note, fence: job.fence() });
    else await worker.session.call("update_task", { id, note });
    if (job.isApproved && status === "done") await recordChange(worker.session, { id, commit: String(output?.commit) });
  } catch (error) {
    taken = { status: "ready", note: ending.note };
    run.say(`${worker.name} ${id}: could not be set to ${status}. ${messageOf(error)}`);
    await run.project.call("update_task", { id, note }, { retries: 0 }).catch(logFailure("leave a note on a task"));
  }
  const log = taken.status === "failed" || taken.failingTip ? `\nIts log: ${logFile}` : "";
  run.say(`${worker.name} ${id}: ${taken.status === "ready" ? "stopped" : taken.status}. ${note}${log}`);
  run.board.touch(id);
  return taken;
}

/** A lander that reports as this worker, on this task. */
export function landerFor(
  run: RunContext,
  worker: Worker,
  id: string,
  signal: AbortSignal,
  log: Lander["log"],
): Lander {
  return {
    repository: run.repository,
    flags: run.options,
    env: {
      ...environmentFor(run.repository),
      COORD_RUNNER: "1",
      COORD_HANDLE: worker.session.handle,
      COORD_TASK_ID: id,
    },
    signal,
    log,
    say: (line) => run.say(`${worker.name} ${id}: ${line}`),
    step(step) {
      signal.throwIfAborted();
      if (worker.step === step) return;
      worker.setStep(step);
      run.say(`${worker.name} ${id}: ${step}`);
    },
  };
}
