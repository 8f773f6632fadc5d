// One task's path, from top to bottom: a worktree, the agent's attempts, handing its work in, and the ending.
import { cpSync, existsSync } from "node:fs";
import { join } from "node:path";
import { applyChange, type Change, type Work } from "../landing/change.ts";
import { requireSetupWorks, setupTrouble } from "../landing/check.ts";
import { copyIncluded, entriesOf, fetchSubmodules, includedFiles, runCommand, setupKey } from "../landing/furnish.ts";
import { rulesFor } from "../landing/lander.ts";
import { type Log, openLog } from "../landing/logs.ts";
import { branchFor, safeName } from "../landing/names.ts";
import { fetchTip } from "../landing/remote.ts";
import { isCommitId, linesOf } from "../landing/repository.ts";
import { defaultMessage, keepWork, keptWork, outputOf, readTask, workOfTask } from "../landing/task-work.ts";
import { brief, cut } from "../protocol/text.ts";
import { MINUTE } from "../protocol/time.ts";
import { messageOf } from "../system/failure.ts";
import { isGitRefusal } from "../system/git.ts";
import type { AgentSession } from "./agent.ts";
import { emptyBin } from "./bin.ts";
import { unsettledIn } from "./conflicts.ts";
import type { RunContext } from "./context.ts";
import { type Ending, endingAfter, endingOf, endTask, handIn, type Job, landerFor, recordWork } from "./hand-in.ts";
import { HeldTask } from "./held-task.ts";
import { ignoredWork, nestedWithOwnWork } from "./leftovers.ts";
import {
  type Assignment,
  baseFailingText,
  conflictText,
  faultText,
  nestedText,
  REBASE_TEXT,
  taskPrompt,
} from "./prompts.ts";
import { PullWork } from "./pull-requests.ts";
import { putAway } from "./put-away.ts";
import type { Worker } from "./worker.ts";
import { workplaceFor } from "./workplace.ts";
import { Worktree } from "./worktree.ts";

const SUMMARY_CHARS = 2000;
const LANDINGS_KEPT = 20;

/** An attempt ends the task, or sends it back to the agent. `last` is the ending if it has no attempts left. */
type Attempt =
  | { kind: "ended"; ending: Ending }
  | {
      kind: "sent_back";
      feedback: string;
      last?: Ending;
      needsNewSession?: true;
      moveOn?: { work: Work; tip: string };
    };

export class TaskRun {
  readonly #job: Job;
  readonly #assignment: Assignment;
  readonly #held: HeldTask;
  readonly #worktree: Worktree;
  readonly #pull: PullWork;
  /** The work of dependencies that has not landed. There is any only with `--land none`. */
  readonly #dependencies: Change[];
  /** The commits that runners have been about to push for the task. */
  readonly #landings: string[];
  #log: Log;
  #setUpFor = "";
  #isResumed = false;
  #landedHead: string | undefined;

  constructor(run: RunContext, worker: Worker, assignment: Assignment, dependencies: Change[]) {
    const { task } = assignment;
    const { id, title, added_at } = task;
    const { repository, journal } = run;
    const held = new HeldTask(run, worker, assignment);
    this.#assignment = assignment;
    this.#held = held;
    this.#dependencies = dependencies;
    this.#landings = [outputOf(task).landings].flat().filter(isCommitId);
    this.#log = openLog(repository.checkout.stateDir, `${safeName(id)}-1`);
    const path = join(repository.worktrees, `${safeName(id)}-${journal.id}`);
    this.#worktree = new Worktree(repository, {
      path,
      branch: branchFor(id),
      byproducts: {},
      task: { id, title, added_at },
    });
    this.#job = {
      run,
      worker,
      task,
      lander: landerFor(run, worker, id, held.signal, (text) => this.#log.write(text)),
      fence: () => held.fence,
      beforePush: (commit) => this.#recordLanding(commit),
      onto: (tip) => this.#withDependencies(tip),
    };
    this.#pull = new PullWork(this.#job);
  }

  /** However it goes, the work is saved first, and the task says where. */
  async run(): Promise<Ending> {
    const job = this.#job;
    const { journal } = job.run;
    const { record } = this.#worktree;
    const ending = await this.#work().catch((error: unknown) => endingAfter(job, error));
    this.#held.release();
    const where = record.given ? await putAway(this.#worktree, this.#landedHead) : "";
    journal.worktrees.delete(record);
    journal.save();
    const taken = await endTask(job, ending, where, this.#log.file);
    await emptyBin(job.run.repository);
    return taken;
  }

  async #work(): Promise<Ending> {
    const { run, task, lander, worker } = this.#job;
    const { repository, options, policy, agent } = run;
    lander.step("preparing");
    // A task that is ready again is not finished, whatever was recorded before.
    if (keptWork(repository, task)) keepWork(repository, task, { waitsFor: undefined });
    const tip = await fetchTip(lander);
    for (const commit of this.#landings)
      if (await repository.isAncestor(commit, tip)) return endingOf(this.#job, { kind: "landed", commit });
    const objections = await this.#pull.open(tip);
    let feedback = await this.#openWorktree(tip);

    const { check } = await rulesFor(lander, tip);
    // A claim gives only the steps that have a note, which do not tell how the task left review.
    const history = (task.notes && (await readTask(run.project, task.id, lander.signal))?.history) ?? [];
    const terms = { check, history, isResumed: this.#isResumed };
    const { prompt, withheld } = taskPrompt(this.#assignment, policy.allowed, terms);
    if (withheld.length)
      run.say(
        `${task.id}: left ${withheld.join(" and ")} out of the prompt, since their authors are not allowed here.`,
      );
    const place = {
      cwd: this.#worktree.path,
      handle: worker.session.handle as string,
      port: worker.port,
      taskId: task.id,
    };
    const asker = `${worker.name}, on the task ${JSON.stringify(task.id)}`;
    const workplace = workplaceFor(run, { ...place, asker, log: lander.log });
    let session = agent.open(workplace);
    try {
      for (let number = this.#pull.firstAttempt, isFresh = true; ; number++) {
        keepWork(repository, task, { attemptsLeft: options.attempts - number });
        const text =
          isFresh || !session.remembers ? [prompt, objections, feedback].filter(Boolean).join("\n") : feedback;
        const attempt = await this.#attempt(session, text, number);
        if (attempt.kind === "ended") return attempt.ending;
        if (number >= options.attempts)
          return attempt.last ?? { status: "failed", note: `Gave up after attempt ${number}. ${attempt.feedback}` };

        lander.say(`Sent back. ${brief(attempt.feedback.replace(/( Its output ended)?:?\n.*/s, ""), 200)}`);
        this.#log = openLog(repository.checkout.stateDir, `${safeName(task.id)}-${number + 1}`);
        feedback = await this.#sendBack(attempt);
        isFresh = attempt.needsNewSession === true;
        if (isFresh) session = await session.close().then(() => agent.open(workplace));
      }
    } finally {
      await session.close();
    }
  }

  async #attempt(session: AgentSession, text: string, number: number): Promise<Attempt> {
    const { run, task, lander } = this.#job;
    const { maxMinutes } = run.options;
    lander.step(`attempt ${number}`);
    lander.log(`## Prompt\n${text}\n## Agent\n`);
    const late = new AbortController();
    const timer = setTimeout(() => late.abort(), maxMinutes * MINUTE);
    const turn = await session.prompt(text, { signal: AbortSignal.any([lander.signal, late.signal]) });
    clearTimeout(timer);
    await this.#held.confirm();
    if (turn.outcome === "paused")
      return {
        kind: "ended",
        ending: { status: "ready", note: `Handed back: ${turn.cause}`, pause: { until: turn.resumesAt } },
      };
    this.#pull.noteAttempt(number, turn.outcome !== "failed");
    if (turn.outcome === "failed") {
      const cause = late.signal.aborted ? `it ran past --max-minutes ${maxMinutes}` : turn.cause;
      const feedback = `The last attempt did not finish: ${cause}\n${turn.text.slice(-SUMMARY_CHARS)}`;
      return { kind: "sent_back", feedback, needsNewSession: true };
    }
    keepWork(run.repository, task, {
      summary: cut(turn.text.trim().slice(-SUMMARY_CHARS), SUMMARY_CHARS).toWellFormed(),
    });
    const madeByAgent = await this.#worktree.ownHeads();
    const work = await this.#takeWork();
    return typeof work === "string" ? { kind: "sent_back", feedback: work } : this.#handIn(work, madeByAgent);
  }

  /** Commits what the agent has left. If that is not fit to commit, it gives what to tell the agent. */
  async #takeWork(): Promise<Work | string> {
    const { run, task } = this.#job;
    const worktree = this.#worktree;
    if (await worktree.isRebasing()) return REBASE_TEXT;
    let work: Work;
    try {
      work = await worktree.findWork(defaultMessage(task));
    } catch (error) {
      if (!isGitRefusal(error) || /No space left|quota exceeded/i.test(messageOf(error))) throw error;
      return `What you left cannot be committed. ${messageOf(error)}`;
    }
    const unsettled = await unsettledIn(worktree, work);
    if (unsettled.length) return conflictText(run.repository.base, unsettled);
    const nested = await nestedWithOwnWork(worktree);
    if (nested.length) return nestedText(nested);
    await worktree.commit(work);
    run.journal.save();
    return work;
  }

  async #handIn(work: Work, madeByAgent: string[]): Promise<Attempt> {
    const job = this.#job;
    const { repository } = job.run;
    const pushed = await this.#pushedByAgent(madeByAgent);
    if (pushed) return { kind: "ended", ending: pushed };
    const outcome = await handIn(job, work);
    switch (outcome.kind) {
      case "landed":
      case "empty":
        this.#landedHead = work.head;
        return { kind: "ended", ending: endingOf(job, outcome) };
      case "held":
      case "opened": {
        // The branch becomes the very commit that passed.
        const passed = { ...work, base: outcome.tip, head: outcome.commit };
        await this.#worktree.checkOut(passed);
        await recordWork(job, passed, true, outcome.check);
        return { kind: "ended", ending: endingOf(job, outcome) };
      }
      case "refused":
        return { kind: "ended", ending: endingOf(job, outcome) };
      case "conflict": {
        const feedback = `The work conflicts with ${outcome.branch ? "what others pushed to its pull request" : `what has landed on ${repository.base}`}, in ${outcome.paths.join(", ")}.`;
        return { kind: "sent_back", feedback, moveOn: { work, tip: outcome.tip } };
      }
      case "base_failing":
        job.lander.say(`${repository.baseName} fails the check by itself, so nothing can land until it is mended.`);
        return {
          kind: "sent_back",
          feedback: baseFailingText(repository.base, outcome.reason),
          last: endingOf(job, outcome),
          moveOn: { work, tip: outcome.tip },
        };
      case "failed": {
        if (outcome.cause === "message") this.#worktree.refused.push(work.message);
        const tip = await this.#withDependencies((await repository.knownTip()) ?? work.base);
        const merged = tip === work.base ? undefined : repository.base;
        return {
          kind: "sent_back",
          feedback: faultText(outcome, merged, await ignoredWork(this.#worktree)),
          moveOn: { work, tip },
        };
      }
    }
  }

  /** Makes the worktree what was checked, so that the agent can see the failure for itself. Gives what to tell it. */
  async #sendBack({ feedback, moveOn }: Attempt & { kind: "sent_back" }): Promise<string> {
    if (!moveOn) return feedback;
    await recordWork(this.#job, moveOn.work, false);
    const troubles = await this.#moveOnto(moveOn.work, moveOn.tip);
    return [feedback, troubles].filter(Boolean).join("\n\n");
  }

  /** Such a commit was never checked. It is not ours to take off the base branch, so a person is told. */
  async #pushedByAgent(commits: string[]): Promise<Ending | undefined> {
    const { run, lander } = this.#job;
    const { repository } = run;
    // An outage must not keep finished work from being recorded as that.
    const tip = commits.length ? await fetchTip(lander, 0).catch(() => repository.knownTip()) : undefined;
    const notThere = tip ? linesOf(await repository.git(["rev-list", ...commits, "--not", tip, "--"])) : commits;
    const pushed = commits.find((commit) => !notThere.includes(commit));
    if (!pushed) return undefined;
    const note = `It waits for a person: the agent pushed ${pushed.slice(0, 12)} to ${repository.baseName} itself, so that commit was never checked. Read it, and keep or revert it.`;
    return { status: "review", note, waitsFor: "person", stuck: true };
  }

  /** Fenced, so a runner that has lost the task finds out before it pushes. Any later one can tell whether the push arrived. */
  async #recordLanding(commit: string): Promise<void> {
    const { worker, task, lander } = this.#job;
    this.#landings.push(commit);
    const output = { landings: this.#landings.slice(-LANDINGS_KEPT) };
    await worker.session.call(
      "update_task",
      { id: task.id, output, fence: this.#held.fence },
      { signal: lander.signal },
    );
  }

  /** `tip` with each dependency's work as a commit of its own, which is never part of this task's change. */
  async #withDependencies(tip: string): Promise<string> {
    const { run, lander } = this.#job;
    let base = tip;
    for (const change of this.#dependencies) {
      const merged = await applyChange(run.repository, change, base);
      if ("conflicts" in merged)
        lander.say(`The work of a dependency conflicts with ${run.repository.base}, and is left out.`);
      else if (change.base === base) base = change.head;
      else base = await run.repository.commit(merged.tree, base, { message: "A dependency that has not landed\n" });
    }
    return base;
  }

  /** It goes on from the task's earlier work, if this clone has any. Gives what the agent has to mend first. */
  async #openWorktree(tip: string): Promise<string> {
    const { run, task } = this.#job;
    const { repository, journal } = run;
    const worktree = this.#worktree;
    const { record } = worktree;
    const base = await this.#withDependencies(tip);
    const earlier = await workOfTask(repository, task, tip);
    this.#isResumed = earlier !== undefined;
    if (!earlier && task.change?.files.length && !outputOf(task).pr && !outputOf(task).commit)
      run.say(`${task.id}: its earlier work, on ${task.change.branch}, is not in this clone, so it starts afresh.`);
    const { ignored, startedOn = earlier?.base ?? base } = keptWork(repository, task) ?? {};
    record.branch = await this.#freeBranch(earlier?.branch);
    keepWork(repository, task, { branch: record.branch, base: earlier?.base ?? base, startedOn });
    journal.worktrees.add(record);
    journal.save();
    await worktree.create(earlier ?? { base, head: base });
    record.included = copyIncluded(repository, await includedFiles(repository), worktree.path);
    const troubles = await this.#moveOnto(earlier ?? { base, head: base, message: defaultMessage(task) }, base);
    if (ignored && existsSync(ignored))
      cpSync(ignored, worktree.path, { recursive: true, force: false, verbatimSymlinks: true });
    return troubles;
  }

  /** A branch that someone has checked out is never moved, and one of an earlier task with this id is set aside. */
  async #freeBranch(own: string | undefined): Promise<string> {
    const { run, task, lander } = this.#job;
    const { repository } = run;
    if (own && !(await repository.treeOn(own))) return own;
    for (let number = 1; ; number++) {
      const branch = number === 1 ? branchFor(task.id) : `${branchFor(task.id)}+${number}`;
      const head = await repository.commitAt(`refs/heads/${branch}`);
      if (!head) return branch;
      if (await repository.treeOn(branch)) continue;
      const aside = `${branch}-${head.slice(0, 8)}`;
      await repository.exclusively(() => repository.git(["branch", "-M", branch, aside]));
      lander.say(`${branch} held other work, which is now on ${aside}.`);
      return branch;
    }
  }

  /** Brings the worktree to `tip`, with its submodules and its set-up. Gives what the agent has to mend first. */
  async #moveOnto(own: Work, tip: string): Promise<string> {
    const { run, lander, worker } = this.#job;
    const { repository, journal } = run;
    const worktree = this.#worktree;
    const { work, said } = await this.#pull.takeIn(worktree, own, tip);
    const conflicts = await worktree.moveOnto(work, tip);
    journal.save();
    const troubles = [...(said ? [said] : []), ...(conflicts.length ? [conflictText(repository.base, conflicts)] : [])];
    const { setup } = await rulesFor(lander, tip);
    const entries = await entriesOf(repository, worktree.record.given?.head ?? tip);
    const key = setupKey(repository, entries, [], setup);
    if (key === this.#setUpFor) return troubles.join("\n\n");
    this.#setUpFor = key;

    const ignoredBefore = await ignoredWork(worktree);
    const settle = async (): Promise<void> => {
      const { ready } = worktree.record;
      await worktree.noteByproducts();
      // What the agent made in an earlier attempt is still its own.
      if (ignoredBefore.length && ready && work.head !== work.base) worktree.record.ready = ready;
      journal.save();
    };
    try {
      for (const [path, said] of await fetchSubmodules(lander, worktree.path, entries))
        lander.say(`The submodule ${path} could not be fetched. ${said}`);
      if (setup) lander.step("setting up");
      const result = setup ? await runCommand(lander, setup, worktree.path, worker.port) : undefined;
      if (result && !result.ok) {
        const reason = `The set-up failed (it ${result.how}). Its output ended:\n\n${result.tail}`;
        if (work.head === work.base) throw setupTrouble(lander, { kind: "failed", cause: "setup", reason });
        await requireSetupWorks(lander, tip);
        troubles.push(reason);
      }
    } finally {
      await settle();
    }
    return troubles.join("\n\n");
  }
}
