import { Failure } from "../system/failure.ts";
import type { RunContext } from "./context.ts";
import type { Assignment } from "./prompts.ts";
import type { Worker } from "./worker.ts";

/** A task that a worker has claimed, for as long as that claim lasts. */
export class HeldTask {
  /** Aborted when the run stops or the task is taken away. */
  readonly signal: AbortSignal;
  fence: number | undefined;
  readonly #id: string;
  readonly #worker: Worker;
  readonly #lost = new AbortController();
  /** Stops watching for the task being taken away. */
  readonly release: () => void;

  constructor(run: RunContext, worker: Worker, { task, fence }: Assignment) {
    this.#id = task.id;
    this.#worker = worker;
    this.fence = fence;
    this.signal = AbortSignal.any([run.signal, this.#lost.signal]);
    this.release = run.board.onTaskEvent(({ seq, actor, data }) => {
      const isTaken =
        data.id === task.id && seq > (this.fence ?? 0) && data.holder !== worker.name && actor !== worker.name;
      if (isTaken) this.#lose(`${JSON.stringify(actor)} set it to ${data.status}`);
    });
  }

  /** Throws unless the task is still this worker's. An agent that finished it by itself is overruled: only landing does that. */
  async confirm(): Promise<void> {
    this.signal.throwIfAborted();
    const { session, name } = this.#worker;
    const id = this.#id;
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

  #lose(cause: string): void {
    this.#lost.abort(new Failure(`The task was taken from its runner: ${cause}.`, "stale_fence"));
  }
}
