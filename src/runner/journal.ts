// What a run has in hand, kept on disk so that the next run can clear up after one that was killed.
import { randomUUID } from "node:crypto";
import { renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { namesIn } from "../agents/hooks/conversation.ts";
import { scopeOf } from "../checkout/scope.ts";
import type { ProjectClient } from "../client/connect.ts";
import { codeOf, messageOf } from "../system/failure.ts";
import { readText, writeAtomically } from "../system/files.ts";
import { isRunning, type ProcessId, processInfo } from "../system/process-tree.ts";
import { branchFor } from "./names.ts";
import type { Repository } from "./repository.ts";
import { Worktree, type WorktreeRecord } from "./worktree.ts";

interface Entry {
  scope: string;
  process: ProcessId;
  handles: string[];
  worktrees: WorktreeRecord[];
}

const folderOf = (home: string): string => join(home, "runs");

export class Journal {
  readonly id = randomUUID().slice(0, 8);
  readonly handles = new Set<string>();
  readonly worktrees = new Set<WorktreeRecord>();
  readonly #home: string;
  readonly #process = { pid: process.pid, started: processInfo(process.pid)?.started };

  constructor(home: string) {
    this.#home = home;
  }

  save(): void {
    const entry: Entry = {
      scope: scopeOf(this.#home),
      process: this.#process,
      handles: [...this.handles],
      worktrees: [...this.worktrees],
    };
    writeAtomically(join(folderOf(this.#home), this.id), JSON.stringify(entry), 0o600);
  }

  remove(): void {
    rmSync(join(folderOf(this.#home), this.id), { force: true });
  }

  /** Takes over what dead runs left: their work goes onto its branches, and their tasks go back without counting as lost. */
  async recover(repository: Repository, project: ProjectClient, say: (line: string) => void): Promise<void> {
    for (const name of namesIn(folderOf(this.#home))) {
      const file = join(folderOf(this.#home), name);
      const entry = JSON.parse(readText(file) ?? "null") as Entry | null;
      if (entry?.scope !== scopeOf(this.#home) || isRunning(entry.process)) continue;
      const taken = join(folderOf(this.#home), `${name}-${this.id}`.slice(-35));
      try {
        // Of two runs that start at once, only one can rename it.
        renameSync(file, taken);
      } catch {
        continue;
      }
      writeAtomically(taken, JSON.stringify({ ...entry, process: this.#process }), 0o600);
      for (const record of entry.worktrees) {
        await new Worktree(repository, record).saveAndRemove().then(
          () => say(`A run was killed. Its work is saved on ${record.branch}.`),
          (error: unknown) => say(`A run was killed. Its work stays in ${record.path}: ${messageOf(error)}`),
        );
      }
      for (const handle of entry.handles) {
        await handBack(project.as(handle), entry.worktrees).catch((error: unknown) => {
          // The session ran out meanwhile, as it does during an outage, and that freed its tasks.
          if (codeOf(error) !== "session_expired") throw error;
        });
      }
      rmSync(taken, { force: true });
    }
  }
}

async function handBack(session: ProjectClient, worktrees: WorktreeRecord[]): Promise<void> {
  const { session_id } = await session.call("check_in");
  if (!session_id) return;
  for (const { id } of (await session.call("get_session", { session_id })).tasks) {
    const branch = worktrees.some((record) => record.branch === branchFor(id))
      ? ` Its work so far is on ${branchFor(id)}.`
      : "";
    await session.call("update_task", { id, status: "ready", note: `Its runner was killed.${branch}` });
  }
  await session.call("sign_off");
}
