// Finished work in this clone that has not landed. It is noticed when someone merges it, and taken up again, with no
// agent, when what it waited for has come: a lander, a base that has moved, or a person's approval.
import { hostname } from "node:os";
import type { Task } from "../landing/evidence.ts";
import { openLog } from "../landing/logs.ts";
import { safeName } from "../landing/names.ts";
import { fetchTip } from "../landing/remote.ts";
import { isCommitId } from "../landing/repository.ts";
import {
  allKeptWork,
  clearLanded,
  finishLanded,
  forgetWork,
  keptWork,
  landingOfTask,
  lockFor,
  outputOf,
  readTask,
  unlandedDependencies,
  workOfTask,
} from "../landing/task-work.ts";
import { isRecent, MINUTE } from "../protocol/time.ts";
import { Failure, messageOf } from "../system/failure.ts";
import type { TaskNode } from "./board.ts";
import { objectionTo } from "./choose.ts";
import type { RunContext } from "./context.ts";
import { type Ending, endingAfter, endingOf, endTask, handIn, type Job, landerFor, recordWork } from "./hand-in.ts";
import { PullWatch } from "./pull-requests.ts";
import type { Worker } from "./worker.ts";

/** A base can fail for the machine's sake, and so recover without moving. */
const RECHECK = 30 * MINUTE;

const offeredHead = (task: Task): unknown => task.change?.head ?? outputOf(task).head;

export class UnlandedWork {
  /** The tasks whose work can be taken up now. */
  readonly due = new Set<string>();
  /** The base branch's tip at the last look. */
  tip: string | undefined;
  readonly #run: RunContext;
  readonly #pulls: PullWatch;
  /** A task that changes gets a new node, so it is read again. `lookedAt` has the tips at which it had not landed. */
  readonly #known = new WeakMap<TaskNode, { task: Task | undefined; lookedAt?: string }>();
  /** By task: when and at which tip this run last found the base failing. */
  readonly #baseFailures = new Map<string, { tip: string; at: number }>();
  /** Approved work that could not land. It stays done, and is not tried again in this run. */
  readonly #refused = new Set<string>();
  #looking: Promise<void> | undefined;
  #trouble = "";

  constructor(run: RunContext) {
    this.#run = run;
    this.#pulls = new PullWatch(run);
    for (const { id } of allKeptWork(run.repository)) run.board.include(id);
  }

  /** How many tasks wait for the base, which has not moved since it failed. */
  get waitingForBase(): number {
    return [...this.#baseFailures].filter(
      ([id, { tip }]) => tip === this.tip && this.#run.board.tasks.get(id)?.status === "review",
    ).length;
  }

  noteEnding(id: string, { failingTip }: Ending): void {
    this.due.delete(id);
    if (!failingTip) return void this.#baseFailures.delete(id);
    this.#baseFailures.set(id, { tip: failingTip, at: Date.now() });
    this.tip = failingTip;
  }

  /** Trouble is said once, and the next look tries again. */
  look(): Promise<void> {
    this.#looking ??= this.#look()
      .catch((error: unknown) => {
        if (this.#trouble !== messageOf(error) && !this.#run.signal.aborted)
          this.#run.say(`Cannot look for merged work. ${messageOf(error)}`);
        this.#trouble = messageOf(error);
      })
      .finally(() => {
        this.#looking = undefined;
      });
    return this.#looking;
  }

  async #look(): Promise<void> {
    const { board, repository, project, signal } = this.#run;
    await board.refresh(signal);
    const kept = new Set(allKeptWork(repository).map(({ id }) => id));
    let tips: string[] | undefined;
    for (const node of [...board.tasks.values()]) {
      if (node.status !== "review" && !(node.status === "done" && kept.has(node.id))) continue;
      const known = this.#known.get(node) ?? { task: await readTask(project, node.id, signal) };
      this.#known.set(node, known);
      const { task } = known;
      if (!task || !isCommitId(offeredHead(task))) continue;
      tips ??= [await fetchTip(this.#run, 0), await repository.commitAt(`refs/heads/${repository.base}`)].filter(
        isCommitId,
      );
      const merged = await this.#pulls.look(task, tips[0] as string);
      const hasLanded = (merged || known.lookedAt !== tips.join()) && (await this.#finishIfMerged(task, tips, merged));
      known.lookedAt = tips.join();
      if (hasLanded || this.due.has(task.id) || !this.#isDue(task, tips[0])) continue;
      this.due.add(task.id);
      board.notify();
    }
    if (!tips || tips[0] === this.tip) return;
    [this.tip] = tips;
    board.notify();
  }

  /** `tips` are the remote's base branch and the local one. `merged` is what GitHub made of its pull request. */
  async #finishIfMerged(task: Task, tips: string[], merged?: string): Promise<boolean> {
    const { repository, project, signal, board, policy, say } = this.#run;
    const { id } = task;
    let commit = merged && (await repository.isAncestor(merged, tips[0] as string)) ? merged : undefined;
    for (const tip of task.status === "done" ? tips.slice(0, 1) : tips)
      commit ??= await landingOfTask(repository, task, tip);
    // Read again, since a person may have sent it back meanwhile.
    const now = commit ? await readTask(project, id, signal) : undefined;
    if (!commit || now?.status !== task.status) return false;
    const note = `Its work is on ${repository.base}.`;
    await finishLanded(project, now, policy.allowed, { commit, note });
    if (now.status === "review") say(`${id}: done. ${note}`);
    forgetWork(repository, id);
    this.due.delete(id);
    board.touch(id);
    return true;
  }

  #isDue(task: Task, tip: string | undefined): boolean {
    const { repository, options, policy } = this.#run;
    const kept = keptWork(repository, task);
    if (!kept || kept.head !== offeredHead(task) || (options.task ?? task.id) !== task.id) return false;
    if (objectionTo(task, policy) || (options.land === "none" && kept.land !== "none")) return false;
    const failure = this.#baseFailures.get(task.id);
    if (failure && failure.tip === tip && isRecent(failure.at, RECHECK)) return false;
    if (task.status === "review") return kept.waitsFor === "lander" || kept.waitsFor === "base";
    const isApproved = task.approval?.head === kept.head && policy.allowed.mayApprove(task.approval?.author);
    return isApproved && options.land !== "none" && kept.waitsFor !== "pr" && !this.#refused.has(task.id);
  }

  /** Undefined if another has it in hand, or it no longer waits. */
  async takeUp(worker: Worker, id: string): Promise<Ending | undefined> {
    const { repository, project, signal } = this.#run;
    return repository.store.ifUnlocked(lockFor(id), async () => {
      const task = await readTask(project, id, signal);
      if (!task || !["review", "done"].includes(task.status) || outputOf(task).commit || !this.#isDue(task, this.tip))
        return undefined;
      worker.task = { id, title: task.title, since: Date.now() };
      const log = openLog(repository.checkout.stateDir, `${safeName(id)}-landing`);
      const job: Job = {
        run: this.#run,
        worker,
        task,
        lander: landerFor(this.#run, worker, id, signal, log.write),
        isApproved: task.status === "done",
        fence: () => undefined,
        beforePush: () => this.#requireUnchanged(task),
      };
      const ending = await this.#land(job).catch((error: unknown) => endingAfter(job, error));
      // A person who has sent it back or cancelled it meanwhile has the last word.
      const isUnchanged = await this.#requireUnchanged(task).then(
        () => true,
        () => false,
      );
      if (!isUnchanged && ending.status !== "done") return undefined;
      const branch = keptWork(repository, task)?.branch;
      const taken = await endTask(
        job,
        ending,
        ending.status === "done" ? "" : `Its work is on the branch ${branch} on ${hostname()}.`,
        log.file,
      );
      if (ending.status === "done") await clearLanded(repository, task);
      else if (job.isApproved && !ending.pause && !ending.failingTip) this.#refused.add(id);
      return job.isApproved && ending.status !== "done" ? { ...taken, status: "review", stuck: true } : taken;
    });
  }

  async #requireUnchanged(task: Task): Promise<void> {
    const now = await readTask(this.#run.project, task.id);
    if (now?.status !== task.status || now.added_at !== task.added_at)
      throw new Failure(`The task is now ${now?.status ?? "deleted"}.`, "stale_fence");
  }

  async #land(job: Job): Promise<Ending> {
    const { task, lander } = job;
    const { repository, project } = this.#run;
    const { head, branch, attemptsLeft = 0 } = keptWork(repository, task) ?? {};
    lander.step("preparing");
    const tip = await fetchTip(lander);
    const landed = await landingOfTask(repository, task, tip);
    if (landed) return endingOf(job, { kind: "landed", commit: landed });
    const work = await workOfTask(repository, task, tip, head);
    if (!work)
      return { status: "ready", note: "Its finished work is no longer in this clone, so it has to be done again." };
    const [unlanded] = await unlandedDependencies(repository, project, task.depends_on ?? [], async () => tip);
    if (unlanded)
      return endingOf(job, { kind: "refused", reason: `It is built on ${unlanded.id}, which has to land first.` });

    const outcome = await handIn(job, work);
    if (outcome.kind === "conflict")
      return {
        status: "ready",
        note: `Its work conflicts with what has landed on ${repository.base}, in ${outcome.paths.join(", ")}.`,
      };
    if (outcome.kind === "failed") return { status: attemptsLeft > 0 ? "ready" : "failed", note: outcome.reason };
    if (
      (outcome.kind === "held" || outcome.kind === "opened") &&
      !job.isApproved &&
      branch &&
      !(await repository.treeOn(branch))
    ) {
      const moved = await repository.ask(["update-ref", `refs/heads/${branch}`, outcome.commit, work.head]);
      if (moved !== undefined)
        await recordWork(job, { ...work, base: outcome.tip, head: outcome.commit }, true, outcome.check);
    }
    return endingOf(job, outcome);
  }
}
