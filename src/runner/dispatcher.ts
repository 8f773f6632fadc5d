// Hands ready tasks to idle workers, within the run's limits.
import { pause } from "../client/retry.ts";
import type { Change } from "../landing/change.ts";
import { shellWord } from "../landing/names.ts";
import { fetchTip } from "../landing/remote.ts";
import { unlandedDependencies } from "../landing/task-work.ts";
import { clock, MINUTE, SECOND } from "../protocol/time.ts";
import { codeOf, Failure } from "../system/failure.ts";
import type { TaskNode } from "./board.ts";
import { chooseTask, isWorkAhead, objectionTo } from "./choose.ts";
import type { RunContext } from "./context.ts";
import type { Ending } from "./hand-in.ts";
import type { Assignment } from "./prompts.ts";
import { TaskRun } from "./task.ts";
import { UnlandedWork } from "./unlanded.ts";
import type { Worker } from "./worker.ts";

const REVIEW_INTERVAL = 10 * SECOND;
/** Leaving the queue for a path makes no event, so busy paths are looked at again this often. */
const BUSY_INTERVAL = 30 * SECOND;
const SHORTEST_PAUSE = MINUTE;
const LONGEST_PAUSE = 30 * MINUTE;
/** With this many tasks waiting for a failing base, more work would only join them. */
const MOST_WAITING_FOR_BASE = 2;

/** Another took the task or changed it first, or the worker's session lapsed during an outage. */
const MISSED = ["held", "blocked", "conflict", "not_found", "forbidden", "session_expired", "not_signed_on"];

export type Tally = Record<"done" | "review" | "failed" | "stuck", number>;

export class Dispatcher {
  readonly #run: RunContext;
  readonly #workers: readonly Worker[];
  readonly #unlanded: UnlandedWork;
  readonly #busy = new Map<Worker, { id: string; ended: Promise<void> }>();
  readonly #objections = new Map<string, string>();
  /** How each task last ended in this run. */
  readonly #endings = new Map<string, Ending>();
  /** Ready tasks that depend on work which has not landed. They are looked at again when a task or the base changes. */
  readonly #passedOver = new Set<string>();
  #passedOverAt: string | undefined;
  #started = 0;
  #pauses = 0;
  #pausedUntil = 0;
  #hasSaidBaseFails = false;

  constructor(run: RunContext, workers: readonly Worker[]) {
    this.#run = run;
    this.#workers = workers;
    this.#unlanded = new UnlandedWork(run);
    if (run.options.task !== undefined) run.board.include(run.options.task);
    run.board.onTaskEvent(() => this.#passedOver.clear());
  }

  get tally(): Tally {
    const count = (test: (ending: Ending) => unknown): number => [...this.#endings.values()].filter(test).length;
    const withStatus = (wanted: string): number => count(({ status }) => status === wanted);
    return {
      done: withStatus("done"),
      review: withStatus("review"),
      failed: withStatus("failed"),
      stuck: count(({ stuck }) => stuck),
    };
  }

  async run(): Promise<void> {
    const { board, signal } = this.#run;
    await this.#unlanded.look();
    const reviewing = setInterval(() => void this.#unlanded.look(), REVIEW_INTERVAL);
    try {
      while (!signal.aborted) {
        const { version } = board;
        await board.refresh(signal);
        const worker =
          Date.now() >= this.#pausedUntil ? this.#workers.find((candidate) => !this.#busy.has(candidate)) : undefined;
        if (worker && ((await this.#takeUp(worker)) || (this.#mayStart() && (await this.#start(worker))))) continue;
        if (this.#busy.size === 0 && board.version === version && (await this.#isOver())) return;
        await board.changeAfter(version, signal, Math.max(this.#pausedUntil - Date.now(), 0) || BUSY_INTERVAL);
      }
    } catch (error) {
      if (!signal.aborted) throw error;
    } finally {
      clearInterval(reviewing);
    }
  }

  /** Resolves once every worker has saved its work and ended its task. */
  async settled(): Promise<void> {
    await Promise.allSettled(Array.from(this.#busy.values(), ({ ended }) => ended));
  }

  #isAtLimit(): boolean {
    const { task, maxTasks = Infinity } = this.#run.options;
    return this.#started >= (task === undefined ? maxTasks : 1);
  }

  #isBaseFailing(): boolean {
    const { repository, say } = this.#run;
    const isFailing = this.#unlanded.waitingForBase >= MOST_WAITING_FOR_BASE;
    if (isFailing && !this.#hasSaidBaseFails)
      say(
        `${repository.baseName} fails the check by itself, so no new task is started until it moves. Mend it, or give the repair to an agent with coord run --task <id>.`,
      );
    this.#hasSaidBaseFails = isFailing;
    return isFailing;
  }

  #mayStart(): boolean {
    return !this.#isAtLimit() && !this.#isBaseFailing();
  }

  async #isOver(): Promise<boolean> {
    const { options, board, policy } = this.#run;
    if (this.#isAtLimit()) return true;
    if (options.task !== undefined)
      return (this.#endings.get(options.task)?.status ?? "ready") !== "ready" || this.#isOverWithout(options.task);
    if (!options.untilEmpty || (!this.#isBaseFailing() && isWorkAhead(board.tasks, policy, this.#passedOver)))
      return false;
    const { version } = board;
    await this.#unlanded.look();
    // Work that has just been kept from landing is left for a later run.
    return Date.now() < this.#pausedUntil || board.version === version;
  }

  #assign(worker: Worker, id: string, work: Promise<Ending | undefined>): void {
    const { board, stop } = this.#run;
    const ended = work
      .then((ending) => ending && this.#noteEnding(id, ending))
      .catch(stop)
      .finally(() => {
        worker.task = undefined;
        this.#busy.delete(worker);
        board.notify();
      });
    this.#busy.set(worker, { id, ended });
  }

  /** Gives the worker finished work to land, if any is due. */
  async #takeUp(worker: Worker): Promise<boolean> {
    const { due } = this.#unlanded;
    for (const { id } of this.#busy.values()) due.delete(id);
    const [id] = due;
    if (id === undefined) return false;
    due.delete(id);
    worker.step = "claiming";
    await worker.signOn("working");
    this.#assign(worker, id, this.#unlanded.takeUp(worker, id));
    return true;
  }

  /** The dependencies' work to build on. Undefined if the task cannot start, since it would land without that work. */
  async #dependenciesOf({ id, depends_on }: TaskNode): Promise<Change[] | undefined> {
    const { repository, project, options } = this.#run;
    const tip = async (): Promise<string> => (await fetchTip(this.#run, 0).catch(() => repository.knownTip())) ?? "";
    const unlanded = await unlandedDependencies(repository, project, depends_on, tip);
    if (options.land === "none") return unlanded.flatMap(({ change }) => change ?? []);
    const [first] = unlanded;
    if (!first) return [];
    this.#passedOver.add(id);
    if (![...this.#busy.values()].some((busy) => busy.id === first.id))
      this.#object(
        id,
        `it depends on ${first.id}, which is done but has not landed on ${repository.baseName}. A person can land that with: coord land ${shellWord(first.id)}`,
      );
    return undefined;
  }

  #object(id: string, objection: string): void {
    if (this.#objections.get(id) === objection) return;
    this.#objections.set(id, objection);
    if (this.#run.options.task === undefined) this.#run.say(`Passed over ${id}: ${objection}.`);
  }

  /** `--task` waits for busy paths, and for nothing that needs a person. */
  #isOverWithout(id: string): boolean {
    const task = this.#run.board.tasks.get(id);
    if (!task) throw new Failure(`There is no task ${id}. See: coord tasks`, "not_found");
    if (task.status === "done") this.#run.say(`${id} is already done.`);
    if (task.status === "done") return true;
    const state = task.holder
      ? `held by ${task.holder}`
      : task.waiting_on
        ? `waiting for ${task.waiting_on.join(", ")}`
        : task.status;
    const unready = this.#passedOver.has(id) ? this.#objections.get(id) : objectionTo(task, this.#run.policy);
    const objection = task.status === "ready" ? unready : `it is ${state}, not ready`;
    if (objection) throw new Failure(`Cannot run ${id}: ${objection}.`);
    return false;
  }

  #mayTake(task: Pick<TaskNode, "id" | "authors" | "requires">): boolean {
    const objection = objectionTo(task, this.#run.policy);
    if (objection) this.#object(task.id, objection);
    return !objection;
  }

  /** False if there is nothing to try. */
  async #start(worker: Worker): Promise<boolean> {
    const { board, options, signal, project } = this.#run;
    if (this.#passedOverAt !== this.#unlanded.tip) this.#passedOver.clear();
    this.#passedOverAt = this.#unlanded.tip;
    const inHand = new Set(Array.from(this.#busy.values(), ({ id }) => id));
    const isWanted = ({ id, status }: TaskNode): boolean =>
      status === "ready" && (options.task ?? id) === id && !this.#passedOver.has(id) && !inHand.has(id);
    const ready = [...board.tasks.values()].filter((task) => isWanted(task) && this.#mayTake(task));
    const inReview = [...board.tasks.values()].filter(({ status }) => status === "review");
    const chosen = await chooseTask(project, ready, inReview, signal);
    if (!chosen) {
      if (worker.step !== "idle") await worker.signOn("idle").then(() => worker.setStep("idle"));
      return false;
    }
    const dependencies = await this.#dependenciesOf(chosen);
    if (!dependencies) return true;
    worker.step = "claiming";
    await worker.signOn("working");
    const passOver = async (error: unknown): Promise<undefined> => {
      if (!MISSED.includes(codeOf(error) ?? "")) throw error;
      await pause(SECOND / 10, signal);
    };
    const assignment = await worker.session.call("claim_task", { id: chosen.id }).catch(passOver);
    board.touch(chosen.id);
    if (!assignment?.task) return true;
    // What was claimed is what counts, since it may have been edited after it was chosen.
    if (!this.#mayTake(assignment.task)) {
      await worker.session.call("update_task", { id: chosen.id, status: "ready" }).catch(passOver);
      return true;
    }
    this.#started++;
    const { id, title } = assignment.task;
    worker.task = { id, title, since: Date.now() };
    const counted = (ending: Ending): Ending => {
      if (ending.pause && ending.status === "ready") this.#started--;
      return ending;
    };
    this.#assign(
      worker,
      id,
      new TaskRun(this.#run, worker, assignment as Assignment, dependencies).run().then(counted),
    );
    return true;
  }

  #noteEnding(id: string, ending: Ending): void {
    const { status, pause } = ending;
    this.#endings.set(id, ending);
    this.#unlanded.noteEnding(id, ending);
    this.#passedOver.clear();
    // What has just landed may be what other work was waiting for.
    if (status === "done" && this.#unlanded.waitingForBase) void this.#unlanded.look();
    if (status !== "ready" && !pause) this.#pauses = 0;
    if (!pause || Date.now() < this.#pausedUntil) return;
    const backedOff = Date.now() + Math.min(SHORTEST_PAUSE * 2 ** this.#pauses++, LONGEST_PAUSE);
    this.#pausedUntil = pause.until && pause.until > Date.now() ? pause.until : backedOff;
    this.#run.say(`Paused until ${clock(this.#pausedUntil)}.`);
  }
}
