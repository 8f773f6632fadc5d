// One task's path: worktree, set-up, and the agent's attempts until its work can be handed in.
import { brief, cut, isRecord } from "../protocol/text.ts";
import type { AgentSession } from "./agent.ts";
import { isCommitId } from "./git.ts";
import { earlierLanding, handIn } from "./hand-in.ts";
import { safeName } from "./names.ts";
import { allowedInputs, conflictText, taskPrompt } from "./prompts.ts";
import type { Ending, Setback, TaskWork } from "./task-work.ts";
import { openLog } from "./workplace.ts";

const SUMMARY_CHARS = 2000;

export async function runTask(work: TaskWork): Promise<Ending> {
  const { repository, options, policy, agent, say } = work.run;
  const { task, assignment } = work.held;
  work.held.step("preparing");
  work.base = await repository.fetchBase();
  const landed = await earlierLanding(work, work.base);
  if (landed) return landed;
  const conflicts = await prepare(work);
  if (options.setup) {
    work.held.step("setting up");
    const { ok, how, tail } = await work.shell(options.setup);
    await work.noteByproducts(conflicts);
    if (!ok) return { status: "failed", note: `--setup failed (${how}):\n${tail}` };
  }

  const { prompt, withheld } = taskPrompt(assignment, policy.allowed, options.check);
  if (withheld.length)
    say(`${task.id}: left ${withheld.join(" and ")} out of the prompt, since their authors are not allowed here.`);
  let feedback = conflicts.length ? conflictText(repository.base, conflicts) : "";
  let session = agent.open(work.workplace);
  try {
    for (let attempt = 1, isFresh = true; ; attempt++) {
      const text = isFresh || !session.remembers ? [prompt, feedback].filter(Boolean).join("\n") : feedback;
      const result = await makeAttempt(work, session, text, attempt);
      if ("status" in result) return result;
      if (attempt >= options.attempts)
        return { status: "failed", note: `Gave up after attempt ${attempt}. ${result.feedback}` };
      ({ feedback } = result);
      isFresh = result.agentFailed === true;
      if (isFresh) session = await session.close().then(() => agent.open(work.workplace));
      work.log = openLog(work.run, `${safeName(task.id)}-${attempt + 1}`);
    }
  } finally {
    await session.close();
  }
}

/** Gives the files that conflict, when a branch from an earlier attempt no longer fits. */
async function prepare(work: TaskWork): Promise<string[]> {
  const { repository, policy } = work.run;
  await work.worktree.create(work.base);
  work.run.journal.save();
  // A dependency that a person marked done may be on no branch but its own.
  const needed = allowedInputs(work.held.assignment, policy.allowed).map(([, output]) =>
    isRecord(output) ? (output.commit ?? output.head) : undefined,
  );
  for (const commit of [work.base, ...needed.filter(isCommitId)]) {
    const conflicts = (await repository.commitAt(commit)) ? await work.worktree.merge(commit) : [];
    if (conflicts.length) return conflicts;
  }
  return [];
}

async function makeAttempt(
  work: TaskWork,
  session: AgentSession,
  text: string,
  attempt: number,
): Promise<Ending | (Setback & { agentFailed?: true })> {
  const { repository, options } = work.run;
  const { task } = work.held;
  work.restartClock();
  work.held.step(`attempt ${attempt}`);
  work.log.write(`## Prompt\n${text}\n## Agent\n`);
  const turn = await session.prompt(text, { signal: work.signal });
  await work.held.confirm();
  if (turn.outcome === "paused")
    return { status: "ready", note: `Handed back: ${turn.cause}`, pause: { until: turn.resumesAt } };
  if (turn.outcome === "failed") {
    const cause = work.signal.aborted ? `it ran past --max-minutes ${options.maxMinutes}` : turn.cause;
    return {
      feedback: `The last attempt did not finish: ${cause}\n${turn.text.slice(-SUMMARY_CHARS)}`,
      agentFailed: true,
    };
  }
  work.summary = cut(turn.text.trim().slice(-SUMMARY_CHARS), SUMMARY_CHARS).toWellFormed();

  const unresolved = await work.worktree.unresolvedSince(work.base);
  if (unresolved.length) return { feedback: conflictText(repository.base, unresolved) };
  await work.worktree.commit(`${brief(task.title, 200)}\n`);
  return handIn(work);
}
