import { isRecord } from "../protocol/text.ts";
import { Failure } from "../system/failure.ts";
import type { RunContext } from "./context.ts";
import { isCommitId } from "./git.ts";
import type { Assignment } from "./prompts.ts";
import type { Worker } from "./worker.ts";

const LANDINGS_KEPT = 20;

/** A task that a worker has claimed, for as long as that claim lasts. */
export class HeldTask {
  readonly worker: Worker;
  readonly assignment: Assignment;
  /** Aborted when the run stops or the task is taken away. */
  readonly signal: AbortSignal;
  /** The commits that runners have been about to push for it. */
  readonly landings: string[];
  fence: number | undefined;
  readonly #run: RunContext;
  readonly #lost = new AbortController();
  readonly #stopListening: () => void;

  constructor(run: RunContext, worker: Worker, assignment: Assignment) {
    this.#run = run;
    this.worker = worker;
    this.assignment = assignment;
    this.fence = assignment.fence;
    this.signal = AbortSignal.any([run.signal, this.#lost.signal]);
    const { output, id } = assignment.task;
    this.landings = isRecord(output) && Array.isArray(output.landings) ? output.landings.filter(isCommitId) : [];
    this.#stopListening = run.board.onTaskEvent(({ seq, actor, data }) => {
      const isTaken = data.id === id && seq > (this.fence ?? 0) && data.holder !== worker.name && actor !== worker.name;
      if (isTaken) this.#lose(`${JSON.stringify(actor)} set it to ${data.status}`);
    });
  }

  get task(): Assignment["task"] {
    return this.assignment.task;
  }

  get isLost(): boolean {
    return this.#lost.signal.aborted;
  }

  step(step: string): void {
    this.signal.throwIfAborted();
    this.worker.setStep(step);
    this.#run.say(`${this.worker.name} ${this.task.id}: ${step}`);
  }

  /** Throws unless the task is still this worker's. An agent that finished it by itself is overruled: only landing does that. */
  async confirm(): Promise<void> {
    this.signal.throwIfAborted();
    const { session, name } = this.worker;
    const { id } = this.task;
    const options = { signal: this.signal };
    const [now] = (await session.as(undefined).call("list_tasks", { id }, options)).tasks;
    if (now?.holder === name) return;
    if (now?.history?.at(-1)?.actor !== name) this.#lose(`it is now ${now?.status}`);
    this.signal.throwIfAborted();
    const steps = [
      { op: "update_task", args: { id, status: "ready" } },
      { op: "claim_task", args: { id } },
    ];
    this.fence = (await session.call("transact", { steps }, options)).results[1]?.fence as number;
  }

  /** Fenced, so a runner that has lost the task finds out before it pushes. */
  async recordLanding(commit: string): Promise<void> {
    this.landings.push(commit);
    const output = { landings: this.landings.slice(-LANDINGS_KEPT) };
    await this.worker.session.call(
      "update_task",
      { id: this.task.id, output, fence: this.fence },
      { signal: this.signal },
    );
  }

  release(): void {
    this.#stopListening();
  }

  #lose(cause: string): void {
    this.#lost.abort(new Failure(`The task was taken from its runner: ${cause}.`, "stale_fence"));
  }
}
