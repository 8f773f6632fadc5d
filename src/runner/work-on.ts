// Runs a claimed task and ends it: however it went, the work is saved first, and the task says where.
import { hostname } from "node:os";
import { cut } from "../protocol/text.ts";
import { codeOf, messageOf } from "../system/failure.ts";
import type { RunContext } from "./context.ts";
import { HeldTask } from "./held-task.ts";
import { branchFor, safeName } from "./names.ts";
import type { Assignment } from "./prompts.ts";
import { runTask } from "./task-run.ts";
import { type Ending, TaskWork } from "./task-work.ts";
import type { Worker } from "./worker.ts";
import { worktreePath } from "./workplace.ts";
import { Worktree } from "./worktree.ts";

const NOTE_CHARS = 3400;
const LOST = ["stale_fence", "session_expired", "not_signed_on", "held", "not_found"];
/** Trouble with origin or the server, which would fail every task alike. */
const OUTAGES = ["fetch_failed", "unreachable", "unavailable", "rate_limited"];

function endingFor(run: RunContext, error: unknown): Ending {
  if (run.signal.aborted) return { status: "ready", note: "Handed back: its runner was stopped." };
  const code = codeOf(error) ?? "";
  if (LOST.includes(code)) return { status: "ready", note: messageOf(error) };
  if (OUTAGES.includes(code))
    return { status: "ready", note: `Handed back: ${messageOf(error)}`, pause: { until: undefined } };
  return { status: "failed", note: messageOf(error) };
}

/** Keeps both ends, since a note starts with its cause and a check's output ends with its own. */
const shortened = (note: string): string =>
  (note.length > NOTE_CHARS ? `${cut(note, 400)}\n…\n${note.slice(400 - NOTE_CHARS)}` : note).toWellFormed();

/** Says where the work is, if any is left that has not landed. */
async function putAway({ repository }: RunContext, worktree: Worktree, ending: Ending): Promise<string> {
  const { branch } = worktree.record;
  try {
    await worktree.saveAndRemove();
  } catch (error) {
    return `Its work stays in the folder ${worktree.path} on ${hostname()}: ${messageOf(error)}.`;
  }
  const head = await repository.commitAt(`refs/heads/${branch}`);
  const base = (await repository.commitAt(`refs/remotes/origin/${repository.base}`)) ?? `refs/heads/${repository.base}`;
  if (!head) return "";
  const commit = ending.output?.commit;
  const isSpare =
    (await repository.isAncestor(head, base)) ||
    (typeof commit === "string" && (await repository.treeOf(head)) === (await repository.treeOf(commit)));
  if (isSpare) await repository.deleteBranch(branch);
  return isSpare
    ? ""
    : `${ending.status === "done" ? "What did not land" : "Its work"} is on the branch ${branch} on ${hostname()}.`;
}

export async function workOn(run: RunContext, worker: Worker, assignment: Assignment): Promise<Ending> {
  const { id, title } = assignment.task;
  worker.task = { id, title, since: Date.now() };
  const held = new HeldTask(run, worker, assignment);
  const path = worktreePath(run, `${safeName(id)}-${run.journal.id}`);
  const worktree = new Worktree(run.repository, { path, branch: branchFor(id), byproducts: {} });
  run.journal.worktrees.add(worktree.record);
  run.journal.save();

  const work = new TaskWork(run, held, worktree);
  let ending = await runTask(work).catch((error: unknown) => endingFor(run, error));
  held.release();
  const where = await putAway(run, worktree, ending);
  run.journal.worktrees.delete(worktree.record);
  run.journal.save();

  const note = [where, shortened(ending.note)].filter(Boolean).join(" ");
  const { status, output } = ending;
  try {
    await worker.session.call("update_task", { id, status, output, note, fence: held.fence });
  } catch (error) {
    // Its next holder finds a push that arrived by the landings on the task.
    ending = { status: "ready", note: ending.note };
    run.say(`${worker.name} ${id}: could not be set to ${status}. ${messageOf(error)}`);
    await run.project.call("update_task", { id, note }, { retries: 0 }).catch(() => {});
  }
  const log = ending.status === "failed" ? `\nIts log: ${work.log.file}` : "";
  run.say(`${worker.name} ${id}: ${ending.status === "ready" ? "stopped" : ending.status}. ${note}${log}`);
  run.board.touch(id);
  worker.task = undefined;
  return ending;
}
