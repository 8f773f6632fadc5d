// What a run has in hand, kept on disk so that the next run can clear up after one that was killed.
import { randomUUID } from "node:crypto";
import { statePath } from "../checkout/state/paths.ts";
import { isOurScope } from "../checkout/state/scope.ts";
import { listOf, number, record, text } from "../checkout/state/shapes.ts";
import { family, Store } from "../checkout/state/store.ts";
import type { ProjectClient } from "../client/connect.ts";
import type { Repository } from "../landing/repository.ts";
import { keepWork, keptWork } from "../landing/task-work.ts";
import { codeOf } from "../system/failure.ts";
import { isRunning, type ProcessId, processScope, thisProcess } from "../system/process-tree.ts";
import { putAway } from "./put-away.ts";
import { Worktree, type WorktreeRecord } from "./worktree.ts";

interface Entry {
  scope: string;
  stateDir?: string;
  process: ProcessId;
  handles: string[];
  worktrees: WorktreeRecord[];
}

const RUNS = family(
  "",
  record<Entry>({
    scope: text,
    process: record({ pid: number }),
    handles: listOf(text),
    worktrees: listOf(record({ path: text, branch: text, byproducts: record({}) })),
  }),
  { until: "done", spare: true },
);

/** The worktrees of this clone's runs, also of those that were killed and have not been cleared up. */
export const worktreesInUse = (stateDir: string): WorktreeRecord[] =>
  new Store(stateDir, statePath(stateDir, "runs")).all(RUNS).flatMap(({ worktrees }) => worktrees);

export class Journal {
  readonly id = randomUUID().slice(0, 8);
  readonly handles = new Set<string>();
  readonly worktrees = new Set<WorktreeRecord>();
  readonly #store: Store;

  constructor(stateDir: string) {
    this.#store = new Store(stateDir, statePath(stateDir, "runs"));
  }

  save(): void {
    this.#store.set(RUNS.of(this.id), {
      scope: processScope(),
      stateDir: this.#store.stateDir,
      process: thisProcess(),
      handles: [...this.handles],
      worktrees: [...this.worktrees],
    });
  }

  remove(): void {
    this.#store.set(RUNS.of(this.id), undefined);
  }

  /** Takes over what dead runs left: their work goes onto its branches, and their tasks go back without counting as lost. */
  recover(repository: Repository, project: ProjectClient, say: (line: string) => void): Promise<void> {
    const store = this.#store;
    return store.withLock("recovery.lock", async () => {
      for (const run of store.members(RUNS)) {
        const entry = store.get(run);
        if (!entry || !isOurScope(entry.scope, store.stateDir) || isRunning(entry.process)) continue;
        if (store.isCopiedFrom(entry.stateDir, run)) continue;
        for (const worktree of entry.worktrees) {
          const where = await putAway(new Worktree(repository, worktree));
          // Release 4d8227d did not record whose work a worktree held, but its branch says.
          if (!worktree.task)
            keepWork(repository, { id: worktree.branch.slice("coord/".length) }, { branch: worktree.branch });
          say(`A run was killed. ${where || "It had no work to save."}`);
        }
        for (const handle of entry.handles) {
          await handBack(repository, project.as(handle)).catch((error: unknown) => {
            // The session ran out meanwhile, as it does during an outage, and that freed its tasks.
            if (codeOf(error) !== "session_expired") throw error;
          });
        }
        store.set(run, undefined);
      }
    });
  }
}

async function handBack(repository: Repository, session: ProjectClient): Promise<void> {
  const { session_id } = await session.call("check_in");
  if (!session_id) return;
  for (const { id } of (await session.call("get_session", { session_id })).tasks) {
    const { branch, head, summary, waitsFor } = keptWork(repository, { id }) ?? {};
    const killed = `Its runner was killed.${branch ? ` Its work so far is on ${branch}.` : ""}`;
    if (!waitsFor) await session.call("update_task", { id, status: "ready", note: killed });
    else {
      const output = { branch, head, summary };
      await session.call("update_task", {
        id,
        status: "review",
        output,
        note: `${killed} It is finished, and waits for a lander.`,
      });
    }
  }
  await session.call("sign_off");
}
