// Hands ready tasks to idle workers, within the run's limits.
import { pause } from "../client/retry.ts";
import { clock, MINUTE, SECOND } from "../protocol/time.ts";
import { codeOf, Failure } from "../system/failure.ts";
import type { TaskNode } from "./board.ts";
import { chooseTask, isWorkAhead, objectionTo } from "./choose.ts";
import type { RunContext } from "./context.ts";
import type { Assignment } from "./prompts.ts";
import { Reviews } from "./reviews.ts";
import type { Ending } from "./task-work.ts";
import { workOn } from "./work-on.ts";
import type { Worker } from "./worker.ts";

const REVIEW_INTERVAL = 10 * SECOND;
/** Leaving the queue for a path makes no event, so busy paths are looked at again this often. */
const BUSY_INTERVAL = 30 * SECOND;
const [SHORTEST_PAUSE, LONGEST_PAUSE] = [MINUTE, 30 * MINUTE];

/** Another took the task or changed it first, or the worker's session lapsed during an outage. */
const MISSED = ["held", "blocked", "conflict", "not_found", "forbidden", "session_expired", "not_signed_on"];

export type Tally = Record<"done" | "review" | "failed", number> & { stuck: number };

export class Dispatcher {
  readonly tally: Tally = { done: 0, review: 0, failed: 0, stuck: 0 };
  readonly #run: RunContext;
  readonly #workers: readonly Worker[];
  readonly #reviews: Reviews;
  readonly #busy = new Map<Worker, Promise<void>>();
  readonly #objections = new Map<string, string>();
  #started = 0;
  #pauses = 0;
  #pausedUntil = 0;

  constructor(run: RunContext, workers: readonly Worker[]) {
    this.#run = run;
    this.#workers = workers;
    this.#reviews = new Reviews(run);
  }

  async run(): Promise<void> {
    const { board, signal } = this.#run;
    await this.#reviews.look();
    const reviewing = setInterval(() => void this.#reviews.look(), REVIEW_INTERVAL);
    try {
      while (!signal.aborted) {
        const { version } = board;
        await board.refresh(signal);
        const mayStart = Date.now() >= this.#pausedUntil && !this.#isAtLimit();
        const worker = mayStart ? this.#workers.find((candidate) => !this.#busy.has(candidate)) : undefined;
        if (worker && (await this.#start(worker))) continue;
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
    await Promise.allSettled(this.#busy.values());
  }

  #isAtLimit(): boolean {
    const { task, maxTasks = Infinity } = this.#run.options;
    return this.#started >= (task === undefined ? maxTasks : 1);
  }

  async #isOver(): Promise<boolean> {
    const { options, board, policy } = this.#run;
    if (this.#isAtLimit()) return true;
    if (options.task !== undefined) return this.#isOverWithout(options.task);
    if (!options.untilEmpty || isWorkAhead(board.tasks, policy)) return false;
    const { version } = board;
    await this.#reviews.look();
    return board.version === version;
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
    const objection = task.status === "ready" ? objectionTo(task, this.#run.policy) : `it is ${state}, not ready`;
    if (objection) throw new Failure(`Cannot run ${id}: ${objection}.`);
    return false;
  }

  #mayTake(task: Pick<TaskNode, "id" | "authors" | "requires">): boolean {
    const objection = objectionTo(task, this.#run.policy);
    if (objection && this.#objections.get(task.id) !== objection) {
      this.#objections.set(task.id, objection);
      if (this.#run.options.task === undefined) this.#run.say(`Passed over ${task.id}: ${objection}.`);
    }
    return !objection;
  }

  /** False if there is nothing to try. */
  async #start(worker: Worker): Promise<boolean> {
    const { board, options, signal, project } = this.#run;
    const isWanted = ({ id, status }: TaskNode): boolean => status === "ready" && (options.task ?? id) === id;
    const ready = [...board.tasks.values()].filter((task) => isWanted(task) && this.#mayTake(task));
    const inReview = [...board.tasks.values()].filter(({ status }) => status === "review");
    const chosen = await chooseTask(project, ready, inReview, signal);
    if (!chosen) {
      if (worker.step !== "idle") await worker.signOn("idle").then(() => worker.setStep("idle"));
      return false;
    }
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
    const working = workOn(this.#run, worker, assignment as Assignment).then((ending) => this.#count(ending));
    this.#busy.set(
      worker,
      working
        .catch((error: unknown) => this.#run.stop(error))
        .finally(() => {
          this.#busy.delete(worker);
          board.notify();
        }),
    );
    return true;
  }

  #count({ status, stuck, pause }: Ending): void {
    if (stuck) this.tally.stuck++;
    if (status !== "ready") {
      this.tally[status]++;
      this.#pauses = 0;
    }
    if (!pause) return;
    this.#started--;
    if (Date.now() < this.#pausedUntil) return;
    const backedOff = Date.now() + Math.min(SHORTEST_PAUSE * 2 ** this.#pauses++, LONGEST_PAUSE);
    this.#pausedUntil = pause.until && pause.until > Date.now() ? pause.until : backedOff;
    this.#run.say(`Paused until ${clock(this.#pausedUntil)}.`);
  }
}
