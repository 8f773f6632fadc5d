// The task graph as the runner sees it, kept current by events. An idle runner asks the server nothing.
import { EventEmitter, once } from "node:events";
import type { ProjectClient } from "../client/connect.ts";
import { backOff, pause } from "../client/retry.ts";
import type { Args, Result } from "../client/types.ts";
import { CoordError } from "../protocol/errors.ts";
import type { ProjectEvent } from "../protocol/event-types.ts";
import { LIMITS } from "../protocol/limits.ts";
import { nodeSocketFeed } from "../system/socket-feed.ts";
import { WorkQueue } from "../system/waiting.ts";

export type TaskNode = Result<"read_task_graph">["tasks"][number];

export class Board {
  /** The unfinished tasks, and the finished ones that have changed or been asked for since the run began. */
  tasks = new Map<string, TaskNode>();
  /** Rises with every event, so that one which comes during a search is not slept through. */
  version = 0;
  readonly #project: ProjectClient;
  readonly #events = new EventEmitter().setMaxListeners(0);
  /** Undefined stands for all of them. */
  #stale: Set<string> | undefined;
  readonly #included = new Set<string>();
  readonly #reads = new WorkQueue();

  constructor(project: ProjectClient) {
    this.#project = project;
  }

  /** Rejects if the token is refused. */
  async follow(signal: AbortSignal, onDown: (error: unknown) => void): Promise<void> {
    const types = ["task", "claim.released", "claim.expired", "project"];
    for await (const event of this.#project.follow({ types, feed: nodeSocketFeed, signal, onDown })) {
      if (event?.type.startsWith("task.")) this.#events.emit("task", event);
      if (!event?.type.startsWith("claim.")) this.touch(event?.data.id);
      else this.notify();
    }
  }

  /** Says that a task, or with none any task, has changed. */
  touch(id?: unknown): void {
    if (typeof id === "string" && (this.#stale?.size ?? 0) < LIMITS.tasks) this.#stale?.add(id);
    else this.#stale = undefined;
    this.notify();
  }

  /** Keeps a task on the board even if it is finished. */
  include(id: string): void {
    this.#included.add(id);
    this.touch(id);
  }

  notify(): void {
    this.version++;
    this.#events.emit("change");
  }

  /** Gives a function that stops listening. */
  onTaskEvent(listener: (event: ProjectEvent) => void): () => void {
    this.#events.on("task", listener);
    return () => this.#events.off("task", listener);
  }

  async changeAfter(version: number, signal: AbortSignal, timeoutMs: number): Promise<void> {
    if (this.version !== version) return;
    const done = new AbortController();
    const changed = once(this.#events, "change", { signal: done.signal }).catch(() => {});
    await Promise.race([changed, pause(timeoutMs, AbortSignal.any([signal, done.signal]))]);
    done.abort();
    // A burst of events, as from adding a plan, is read once.
    await pause(backOff(0) / 4, signal);
  }

  /** Reads what has changed since the last time. */
  refresh(signal: AbortSignal): Promise<void> {
    return this.#reads.run(async () => {
      const ids = this.#stale && [...this.#stale];
      this.#stale = new Set();
      if (ids?.length === 0) return;
      const tasks = await this.#read(ids, signal).catch((error: unknown) => {
        this.#stale = undefined;
        throw error;
      });
      const found = new Map(tasks.map((task) => [task.id, task]));
      if (!ids) this.tasks = found;
      for (const [id, task] of ids ? found : []) this.tasks.set(id, task);
      for (const id of ids ?? []) if (!found.has(id)) this.tasks.delete(id);
    });
  }

  async #read(ids: string[] | undefined, signal: AbortSignal): Promise<TaskNode[]> {
    const read = async (args: Args<"read_task_graph">): Promise<TaskNode[]> =>
      (await this.#project.pages("read_task_graph", args, { signal })).flatMap((page) => page.tasks);
    if (ids) return read({ ids });
    // An older server can only give them all.
    const open = await read({ open: true }).catch((error: unknown) =>
      error instanceof CoordError && error.details.unsupported ? read({}) : Promise.reject(error),
    );
    const included = [...this.#included].slice(-LIMITS.tasks);
    return [...open, ...(included.length ? await read({ ids: included }) : [])];
  }
}
