import { MINUTE } from "../protocol/time.ts";
import type { Workplace } from "./agent.ts";
import type { RunContext } from "./context.ts";
import type { HeldTask } from "./held-task.ts";
import { safeName } from "./names.ts";
import { failedCheckText } from "./prompts.ts";
import { runShell } from "./supervise.ts";
import { type Log, openLog, workplaceFor } from "./workplace.ts";
import type { Worktree } from "./worktree.ts";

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
export interface Setback {
  feedback: string;
}

/** The work on one task as it stands: its worktree, its log and its time limit, and the commands that run there. */
export class TaskWork {
  readonly run: RunContext;
  readonly held: HeldTask;
  readonly worktree: Worktree;
  readonly workplace: Workplace;
  log: Log;
  /** The commit of the base branch that the work was last merged with. */
  base = "";
  summary = "";
  /** Ends with the attempt's time. */
  signal: AbortSignal;

  constructor(run: RunContext, held: HeldTask, worktree: Worktree) {
    this.run = run;
    this.held = held;
    this.worktree = worktree;
    this.signal = this.#timeLimit();
    const { worker, task } = held;
    this.log = openLog(run, `${safeName(task.id)}-1`);
    const place = { cwd: worktree.path, handle: worker.session.handle as string, port: worker.port, taskId: task.id };
    this.workplace = workplaceFor(run, {
      ...place,
      asker: `${worker.name}, on the task ${JSON.stringify(task.id)}`,
      log: (text) => this.log.write(text),
    });
  }

  restartClock(): void {
    this.signal = this.#timeLimit();
  }

  #timeLimit(): AbortSignal {
    const limit = new AbortController();
    setTimeout(() => limit.abort(), this.run.options.maxMinutes * MINUTE).unref();
    return AbortSignal.any([this.held.signal, limit.signal]);
  }

  async changesNothing(): Promise<boolean> {
    const { repository } = this.run;
    return (await repository.treeOf(await this.worktree.head())) === (await repository.treeOf(this.base));
  }

  async shell(command: string): ReturnType<typeof runShell> {
    const { cwd, env, log } = this.workplace;
    log(`\n## ${command}\n`);
    const result = await runShell(command, { cwd, env, log, signal: this.signal });
    this.held.signal.throwIfAborted();
    return this.signal.aborted
      ? { ...result, ok: false, how: `it ran past --max-minutes ${this.run.options.maxMinutes}` }
      : result;
  }

  async noteByproducts(except?: string[]): Promise<void> {
    await this.worktree.noteByproducts(except);
    this.run.journal.save();
  }

  async check(mergedWith?: string): Promise<Setback | undefined> {
    const { check } = this.run.options;
    if (!check) return undefined;
    this.held.step(mergedWith ? "checking the merge" : "checking");
    const { ok, how, tail } = await this.shell(check).finally(() => this.noteByproducts());
    return ok ? undefined : { feedback: failedCheckText(how, tail, mergedWith) };
  }
}
