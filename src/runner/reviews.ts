// Finishes tasks in review once their work has reached the base branch, however it got there.
import { isRecord } from "../protocol/text.ts";
import { messageOf } from "../system/failure.ts";
import type { TaskNode } from "./board.ts";
import type { RunContext } from "./context.ts";
import { isCommitId, runTool } from "./git.ts";
import { branchFor } from "./names.ts";

interface Offer {
  head: string;
  pr?: unknown;
  /** The tips at which the work was last found not to have landed. */
  lookedAt?: string;
}

export class Reviews {
  readonly #run: RunContext;
  /** A task that changes gets a new node, so its output is read again. */
  readonly #offers = new WeakMap<TaskNode, Offer | undefined>();
  #looking: Promise<void> | undefined;
  #trouble = "";

  constructor(run: RunContext) {
    this.#run = run;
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
    const { board, repository, project, signal, say } = this.#run;
    await board.refresh(signal);
    let tips: string[] | undefined;
    for (const task of [...board.tasks.values()].filter(({ status }) => status === "review")) {
      const offer = await this.#offerOf(task);
      if (!offer) continue;
      tips ??= [await repository.fetchBase(), await repository.commitAt(`refs/heads/${repository.base}`)].filter(
        isCommitId,
      );
      const commit = offer.lookedAt === tips.join() ? undefined : await this.#landingOf(task.id, offer, tips);
      offer.lookedAt = tips.join();
      // Read again, since a person may have sent it back meanwhile.
      const [now] = commit ? (await project.call("list_tasks", { id: task.id }, { signal })).tasks : [];
      if (!commit || now?.status !== "review") continue;
      const [output, note] = [{ ...(now.output as object), commit }, `Its work is on ${repository.base}.`];
      await project.call("update_task", { id: task.id, status: "done", output, note }, { signal });
      board.touch(task.id);
      say(`${task.id}: done. ${note}`);
    }
  }

  async #offerOf(task: TaskNode): Promise<Offer | undefined> {
    if (!this.#offers.has(task)) {
      const { output } =
        (await this.#run.project.call("list_tasks", { id: task.id }, { signal: this.#run.signal })).tasks[0] ?? {};
      this.#offers.set(
        task,
        isRecord(output) && isCommitId(output.head) ? { head: output.head, pr: output.pr } : undefined,
      );
    }
    return this.#offers.get(task);
  }

  async #landingOf(id: string, { head, pr }: Offer, tips: string[]): Promise<string | undefined> {
    const { repository, options } = this.#run;
    // A reviewer may have added to the branch.
    const branch = await repository.commitAt(`refs/heads/${branchFor(id)}`);
    const heads = [head, ...(branch && branch !== head && (await repository.isAncestor(head, branch)) ? [branch] : [])];
    for (const tip of tips) {
      for (const candidate of heads) {
        const commit = await repository.landingOf(candidate, tip);
        if (commit) return commit;
      }
    }
    if (!pr || options.land !== "pr") return undefined;
    const { output } = await runTool("gh", repository.checkout.root, [
      "pr",
      "view",
      branchFor(id),
      "--json",
      "mergeCommit",
    ]);
    const merged = /"oid":\s*"(\w+)"/.exec(output)?.[1];
    const isNew = isCommitId(merged) && !(await repository.isAncestor(merged, head));
    return isNew && (await repository.isAncestor(merged, tips[0] as string)) ? merged : undefined;
  }
}
