// One task's path: worktree, set-up, agent, commit, check, landing.
import { backOff, pause } from "../client/retry.ts";
import { brief, cut, isRecord } from "../protocol/text.ts";
import { MINUTE } from "../protocol/time.ts";
import { messageOf } from "../system/failure.ts";
import type { AgentSession, Workplace } from "./agent.ts";
import type { RunContext } from "./context.ts";
import { isCommitId } from "./git.ts";
import type { HeldTask } from "./held-task.ts";
import { openPullRequest, push, squash, withLandingLock } from "./landing.ts";
import { safeName } from "./names.ts";
import { allowedInputs, conflictText, failedCheckText, taskPrompt } from "./prompts.ts";
import { runShell } from "./supervise.ts";
import { type Log, openLog, workplaceFor } from "./workplace.ts";
import type { Worktree } from "./worktree.ts";

const PUSH_TRIES = 6;
const SUMMARY_CHARS = 2000;

export interface Ending {
  status: "done" | "review" | "failed" | "ready";
  note: string;
  output?: Record<string, unknown>;
  /** The work is sound, but a person has to act before it can land. It counts as a failure of the run. */
  stuck?: boolean;
  /** The agent cannot work for now, whatever the task. */
  pause?: { until: number | undefined };
}

/** Goes back to the agent, if it has attempts left. */
interface Setback {
  feedback: string;
}

export class TaskRun {
  readonly #run: RunContext;
  readonly #held: HeldTask;
  readonly #worktree: Worktree;
  readonly #workplace: Workplace;
  log: Log;
  /** The commit of the base branch that the work was last merged with. */
  #base = "";
  #summary = "";
  /** Ends with the attempt's time. */
  #signal: AbortSignal;

  constructor(run: RunContext, held: HeldTask, worktree: Worktree) {
    this.#run = run;
    this.#held = held;
    this.#worktree = worktree;
    this.#signal = this.#timeLimit();
    const { worker, task } = held;
    this.log = openLog(run, `${safeName(task.id)}-1`);
    const place = { cwd: worktree.path, handle: worker.session.handle as string, port: worker.port, taskId: task.id };
    this.#workplace = workplaceFor(run, {
      ...place,
      asker: `${worker.name}, on the task ${JSON.stringify(task.id)}`,
      log: (text) => this.log.write(text),
    });
  }

  async toTheEnd(): Promise<Ending> {
    const { repository, options, policy, agent, say } = this.#run;
    const { task, assignment } = this.#held;
    this.#held.step("preparing");
    this.#base = await repository.fetchBase();
    const landed = await this.#earlierLanding(this.#base);
    if (landed) return landed;
    const conflicts = await this.#prepare();
    if (options.setup) {
      this.#held.step("setting up");
      const { ok, how, tail } = await this.#shell(options.setup);
      await this.#noteByproducts(conflicts);
      if (!ok) return { status: "failed", note: `--setup failed (${how}):\n${tail}` };
    }

    const { prompt, withheld } = taskPrompt(assignment, policy.allowed, options.check);
    if (withheld.length)
      say(`${task.id}: left ${withheld.join(" and ")} out of the prompt, since their authors are not allowed here.`);
    let feedback = conflicts.length ? conflictText(repository.base, conflicts) : "";
    let session = agent.open(this.#workplace);
    try {
      for (let attempt = 1, isFresh = true; ; attempt++) {
        const text = isFresh || !session.remembers ? [prompt, feedback].filter(Boolean).join("\n") : feedback;
        const result = await this.#attempt(session, text, attempt);
        if ("status" in result) return result;
        if (attempt >= options.attempts)
          return { status: "failed", note: `Gave up after attempt ${attempt}. ${result.feedback}` };
        ({ feedback } = result);
        isFresh = result.agentFailed === true;
        if (isFresh) session = await session.close().then(() => agent.open(this.#workplace));
        this.log = openLog(this.#run, `${safeName(task.id)}-${attempt + 1}`);
      }
    } finally {
      await session.close();
    }
  }

  #timeLimit(): AbortSignal {
    const limit = new AbortController();
    setTimeout(() => limit.abort(), this.#run.options.maxMinutes * MINUTE).unref();
    return AbortSignal.any([this.#held.signal, limit.signal]);
  }

  /** Gives the files that conflict, when a branch from an earlier attempt no longer fits. */
  async #prepare(): Promise<string[]> {
    const { repository, policy } = this.#run;
    await this.#worktree.create(this.#base);
    this.#run.journal.save();
    // A dependency that a person marked done may be on no branch but its own.
    const needed = allowedInputs(this.#held.assignment, policy.allowed).map(([, output]) =>
      isRecord(output) ? (output.commit ?? output.head) : undefined,
    );
    for (const commit of [this.#base, ...needed.filter(isCommitId)]) {
      const conflicts = (await repository.commitAt(commit)) ? await this.#worktree.merge(commit) : [];
      if (conflicts.length) return conflicts;
    }
    return [];
  }

  async #attempt(
    session: AgentSession,
    text: string,
    attempt: number,
  ): Promise<Ending | (Setback & { agentFailed?: true })> {
    const { repository, options } = this.#run;
    const { task } = this.#held;
    this.#signal = this.#timeLimit();
    this.#held.step(`attempt ${attempt}`);
    this.log.write(`## Prompt\n${text}\n## Agent\n`);
    const turn = await session.prompt(text, { signal: this.#signal });
    await this.#held.confirm();
    if (turn.outcome === "paused")
      return { status: "ready", note: `Handed back: ${turn.cause}`, pause: { until: turn.resumesAt } };
    if (turn.outcome === "failed") {
      const cause = this.#signal.aborted ? `it ran past --max-minutes ${options.maxMinutes}` : turn.cause;
      return {
        feedback: `The last attempt did not finish: ${cause}\n${turn.text.slice(-SUMMARY_CHARS)}`,
        agentFailed: true,
      };
    }
    this.#summary = cut(turn.text.trim().slice(-SUMMARY_CHARS), SUMMARY_CHARS).toWellFormed();

    const unresolved = await this.#worktree.unresolvedSince(this.#base);
    if (unresolved.length) return { feedback: conflictText(repository.base, unresolved) };
    await this.#worktree.commit(`${brief(task.title, 200)}\n`);
    if (await this.#changesNothing()) return this.#unchanged();
    return (await this.#check()) ?? (options.land === "push" ? this.#land() : this.#offerForReview());
  }

  async #changesNothing(): Promise<boolean> {
    const { repository } = this.#run;
    return (await repository.treeOf(await this.#worktree.head())) === (await repository.treeOf(this.#base));
  }

  #unchanged(): Ending {
    return {
      status: "review",
      note: `The agent changed nothing that ${this.#run.repository.base} does not have.`,
      output: { summary: this.#summary },
    };
  }

  async #shell(command: string): ReturnType<typeof runShell> {
    const { cwd, env, log } = this.#workplace;
    log(`\n## ${command}\n`);
    const result = await runShell(command, { cwd, env, log, signal: this.#signal });
    this.#held.signal.throwIfAborted();
    return this.#signal.aborted
      ? { ...result, ok: false, how: `it ran past --max-minutes ${this.#run.options.maxMinutes}` }
      : result;
  }

  async #noteByproducts(except?: string[]): Promise<void> {
    await this.#worktree.noteByproducts(except);
    this.#run.journal.save();
  }

  async #check(mergedWith?: string): Promise<Setback | undefined> {
    const { check } = this.#run.options;
    if (!check) return undefined;
    this.#held.step(mergedWith ? "checking the merge" : "checking");
    const { ok, how, tail } = await this.#shell(check).finally(() => this.#noteByproducts());
    return ok ? undefined : { feedback: failedCheckText(how, tail, mergedWith) };
  }

  /** A runner records its commit on the task before it pushes, so any later one can tell whether that push arrived. */
  async #earlierLanding(tip: string): Promise<Ending | undefined> {
    for (const commit of this.#held.landings)
      if (await this.#run.repository.isAncestor(commit, tip)) return this.#landed(commit);
    return undefined;
  }

  #landed(commit: string): Ending {
    return {
      status: "done",
      note: `Landed on ${this.#run.repository.base} as ${commit.slice(0, 12)}.`,
      output: { commit, summary: this.#summary || undefined },
    };
  }

  #land(): Promise<Ending | Setback> {
    const { repository } = this.#run;
    const { task, worker, signal } = this.#held;
    this.#held.step("waiting to land");
    return withLandingLock(worker.session, signal, async () => {
      this.#signal = this.#timeLimit();
      for (let failures = 0; ; failures++) {
        this.#held.step("landing");
        const tip = await repository.fetchBase();
        const setback =
          (await this.#earlierLanding(tip)) ?? (tip === this.#base ? undefined : await this.#bringUpToDate(tip));
        if (setback) return setback;
        const commit = await squash(
          repository,
          this.#worktree,
          tip,
          `${brief(task.title, 200)}\n\nCoord-Task: ${task.id}\n`,
        );
        await this.#held.recordLanding(commit);
        const { state, errors } = await push(this.#worktree, commit, repository.base);
        if (state === "pushed") return this.#landed(commit);
        if (state === "again" && failures + 1 < PUSH_TRIES) await pause(backOff(failures), signal);
        else return (await this.#earlierLanding(await repository.fetchBase())) ?? this.#refused(errors);
      }
    });
  }

  async #bringUpToDate(tip: string): Promise<Ending | Setback | undefined> {
    const { base } = this.#run.repository;
    const conflicts = await this.#worktree.merge(tip);
    this.#base = tip;
    if (conflicts.length) return { feedback: conflictText(base, conflicts) };
    return (await this.#changesNothing()) ? this.#unchanged() : this.#check(base);
  }

  async #inReview(note: string, more: Record<string, unknown> = {}): Promise<Ending> {
    const output = {
      branch: this.#worktree.record.branch,
      head: await this.#worktree.head(),
      summary: this.#summary,
      ...more,
    };
    return { status: "review", note, output };
  }

  async #refused(errors: string): Promise<Ending> {
    const { base } = this.#run.repository;
    const advice = `If ${base} is protected, run with --land pr. Or merge the branch yourself, and a runner will finish the task.`;
    return {
      ...(await this.#inReview(`The work passed, but origin rejected the push. ${advice}\n${errors}`)),
      stuck: true,
    };
  }

  async #offerForReview(): Promise<Ending> {
    const { repository, options } = this.#run;
    const { task } = this.#held;
    const waits = `The task is done once the work is on ${repository.base}.`;
    if (options.land === "none") return this.#inReview(waits);
    this.#held.step("opening a pull request");
    try {
      const { state, errors } = await push(this.#worktree, "HEAD", this.#worktree.record.branch);
      if (state !== "pushed") throw new Error(`origin rejected the branch: ${errors}`);
      const pr = await openPullRequest(
        repository,
        this.#worktree,
        [`# ${task.title}`, task.description, this.#summary].filter(Boolean).join("\n\n"),
      );
      return await this.#inReview(`${waits} ${pr}`, { pr });
    } catch (error) {
      return {
        ...(await this.#inReview(
          `The work passed, but has no pull request. Push the branch and open one yourself.\n${messageOf(error)}`,
        )),
        stuck: true,
      };
    }
  }
}
