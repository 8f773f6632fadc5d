// A task's life with its pull request: watching it, sending it back to an agent, and building on what others pushed.
import type { Work } from "../landing/change.ts";
import type { Task } from "../landing/evidence.ts";
import { type Objection, objectionsTo } from "../landing/github/objections.ts";
import { numberOf, type Pull } from "../landing/github/pulls.ts";
import { branchFor, shellWord } from "../landing/names.ts";
import { changeOf, fetchBranch, knownPart, type Offer, withAdditions, withMark } from "../landing/pull-branch.ts";
import { pullOf, requireGh } from "../landing/pull-request.ts";
import { isCommitId } from "../landing/repository.ts";
import { keepWork, keptWork, outputOf, type PullHistory, readTask, trustedOutput } from "../landing/task-work.ts";
import { isRecord, listed, plural } from "../protocol/text.ts";
import { MINUTE, SECOND } from "../protocol/time.ts";
import { codeOf, messageOf } from "../system/failure.ts";
import type { RunContext } from "./context.ts";
import type { Job } from "./hand-in.ts";
import type { Worktree } from "./worktree.ts";

const SHORTEST_WAIT = 5 * SECOND;
const LONGEST_WAIT = 2 * MINUTE;
const IDS_KEPT = 100;

const idsIn = (...lists: unknown[]): string[] =>
  [...new Set(lists.flat().filter((id) => typeof id === "string"))].slice(-IDS_KEPT);

/** What this clone knows, with what an allowed runner on any machine has put in the task's output. */
function recall({ repository, policy }: RunContext, task: Task): { offer: Offer | undefined; history: PullHistory } {
  const kept = keptWork(repository, task);
  const { pr, branch, pull } = trustedOutput(task, policy.allowed);
  const isOffer = typeof pr === "string" && typeof branch === "string" && branch.startsWith(branchFor(task.id));
  const isNewer = !kept?.offer || (numberOf(pr) ?? 0) > (numberOf(kept.offer.pr) ?? Infinity);
  const shared = isRecord(pull) ? pull : {};
  return {
    offer: isOffer && isNewer ? { branch, pr, marks: [] } : kept?.offer,
    history: {
      attempts: Math.max(kept?.pull?.attempts ?? 0, Number(shared.attempts) || 0),
      told: idsIn(kept?.pull?.told, shared.told),
      noted: idsIn(kept?.pull?.noted, shared.noted),
    },
  };
}

async function objectionsOf(run: RunContext, task: Task, pull: Pull, known: string[], tip: string) {
  const bases = [tip, task.change?.base].filter(isCommitId);
  return objectionsTo(await requireGh(run.repository, run.signal), pull, known, bases);
}

/** Looks at the pull requests of tasks in review. */
export class PullWatch {
  readonly #run: RunContext;
  /** A task that changes is read again, and so starts afresh here. */
  readonly #looks = new WeakMap<Task, { first: number; next: number }>();
  #trouble = "";

  constructor(run: RunContext) {
    this.#run = run;
  }

  /** Gives the commit that merged it, if one has. The longer a task has waited, the less often GitHub is asked. */
  async look(task: Task, tip: string): Promise<string | undefined> {
    const { options, signal, say } = this.#run;
    const now = Date.now();
    const { first = now, next = now } = this.#looks.get(task) ?? {};
    if (options.land !== "pr" || task.status !== "review" || now < next) return undefined;
    this.#looks.set(task, { first, next: now + Math.min(Math.max((now - first) / 4, SHORTEST_WAIT), LONGEST_WAIT) });
    try {
      return await this.#look(task, tip);
    } catch (error) {
      signal.throwIfAborted();
      const trouble = messageOf(error);
      if (trouble !== this.#trouble)
        say(`Cannot read the pull request of ${task.id}, which goes on waiting. ${trouble}`);
      this.#trouble = trouble;
      return undefined;
    }
  }

  async #look(task: Task, tip: string): Promise<string | undefined> {
    const run = this.#run;
    const { offer, history } = recall(run, task);
    const pull = await pullOf(run, offer);
    if (pull?.state !== "open" && pull?.state !== "closed") return pull?.merged;
    // Otherwise newer work waits for a lander or a person, and is not on the pull request yet.
    if (outputOf(task).pr !== offer?.pr) return undefined;
    const retry = `coord task retry ${shellWord(task.id)}`;
    if (pull.state === "closed") {
      const note = `Its pull request was closed without merging: ${pull.url} To try again with a new one: ${retry}`;
      return this.#update(task, "failed", note);
    }
    const { standing, excused } = await objectionsOf(run, task, pull, [...history.told, ...history.noted], tip);
    const summary = [...standing, ...excused].map((objection) => objection.summary).join(" ");
    if (standing.length && history.attempts < run.options.attempts)
      return this.#update(task, "ready", `${summary} It goes back to an agent.`);
    if (!summary) return undefined;
    const spent = `It has had ${plural(history.attempts, "attempt")}, so it waits for a person: mend ${pull.url}, or run: ${retry}`;
    const noted = idsIn(
      history.noted,
      [...standing, ...excused].map(({ id }) => id),
    );
    return this.#update(task, "review", standing.length ? `${summary} ${spent}` : summary, { ...history, noted });
  }

  async #update(
    task: Task,
    status: "ready" | "failed" | "review",
    note: string,
    pull?: PullHistory,
  ): Promise<undefined> {
    const { project, signal, board, say, repository, policy } = this.#run;
    const { id } = task;
    // A person or another runner may have been quicker.
    const now = await readTask(project, id, signal);
    if (now?.status !== "review" || JSON.stringify(now.output) !== JSON.stringify(task.output)) return;
    // Writing an output makes it ours, and so fit for a later task's prompt.
    const output = policy.allowed.has(now.output_author) ? { ...outputOf(now), pull } : undefined;
    const change = pull ? { output } : { status };
    await project.call("update_task", { id, note, ...change }, { signal });
    if (pull && keptWork(repository, task)) keepWork(repository, task, { pull });
    board.touch(id);
    say(`${id}: ${status}. ${note}`);
  }
}

/** What a pull request means for one worker's time with a task. Without `--land pr` it does nothing. */
export class PullWork {
  /** Attempts are counted over the task's life. One that has used them all is ready only because a person said so. */
  firstAttempt = 1;
  readonly #job: Job;
  #history: PullHistory | undefined;
  #objections: Objection[] = [];
  #branch: string | undefined;

  constructor(job: Job) {
    this.#job = job;
  }

  /** Gives what stands against the open pull request, for the prompt. It is read from GitHub, and never from a note. */
  async open(tip: string): Promise<string> {
    const { run, task, lander } = this.#job;
    if (run.options.land !== "pr") return "";
    const { offer, history } = recall(run, task);
    this.#history = history;
    const pull = await pullOf(lander, offer).catch((error: unknown) => {
      // A gh that is wrapped to allow only some commands will never answer, so waiting for it would not help.
      if (codeOf(error) !== "gh_unanswered") throw error;
      this.#branch = offer?.branch;
      return undefined;
    });
    if (pull?.state !== "open") return "";
    if (history.attempts < run.options.attempts) this.firstAttempt = history.attempts + 1;
    this.#branch = pull.branch;
    keepWork(run.repository, task, { offer });
    this.#objections = (await objectionsOf(run, task, pull, history.told, tip)).standing;
    const texts = await Promise.all(this.#objections.map(({ text }) => text()));
    const intro =
      "## Its pull request\nThe work so far is in your worktree, and on a pull request. The runner adds to that what you do now.";
    return `\n${[intro, ...texts].join("\n\n")}\n`;
  }

  /** Call it after an agent's turn. What it was told counts as told only if that turn was finished. */
  noteAttempt(attempts: number, isFinished: boolean): void {
    const { run, task } = this.#job;
    if (!this.#history) return;
    if (isFinished)
      this.#history.told = idsIn(
        this.#history.told,
        this.#objections.map(({ id }) => id),
      );
    keepWork(run.repository, task, { pull: { ...this.#history, attempts } });
  }

  /** Gives the worktree, which holds `work`, what others have pushed to the pull request. `said` is for the agent. */
  async takeIn(worktree: Worktree, work: Work, tip: string): Promise<{ work: Work; said?: string | undefined }> {
    const { run, task, lander } = this.#job;
    const { repository } = run;
    const offer = keptWork(repository, task)?.offer;
    const head = offer && offer.branch === this.#branch ? await fetchBranch(lander, offer.branch) : undefined;
    if (!offer || !head) return { work };
    const known = await knownPart(repository, offer, head, tip);
    const theirs = await changeOf(repository, head, tip);
    const [ownTree, knownTree, theirTree] = await Promise.all(
      [work.head, known.head, head].map((commit) => repository.treeOf(commit)),
    );
    const hasNothingNew = work.head === work.base || ownTree === knownTree;
    if (!hasNothingNew && knownTree === theirTree) return { work };
    const merged = hasNothingNew ? undefined : await withAdditions(repository, work.head, { known, head, tip });
    const { base, tree } = merged && "tree" in merged ? { ...work, ...merged } : { ...theirs, tree: `${head}^{tree}` };
    let said =
      knownTree === theirTree ? undefined : "What others pushed to the pull request is in your worktree. Keep it.";
    if (merged && "conflicts" in merged) {
      await worktree.setAside(work.head);
      said = `Someone pushed to the pull request, and your latest edits conflict with theirs in ${listed(merged.conflicts, 20)}. The worktree now holds the pull request as it is, without your latest edits. Make them again, and keep theirs. Your version is the commit ${work.head}.`;
    }
    const taken = { ...work, base, head: await repository.commit(tree, base, work) };
    await worktree.checkOut(taken);
    keepWork(repository, task, { base, offer: withMark(offer, head, theirs) });
    return { work: taken, said };
  }
}
