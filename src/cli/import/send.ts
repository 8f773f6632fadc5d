import type { ProjectClient } from "../../client/connect.ts";
import { backOff, pause } from "../../client/retry.ts";
import type { Plan } from "../../plans/plan.ts";
import { CoordError } from "../../protocol/errors.ts";
import { KiB } from "../../protocol/limits.ts";
import { plural } from "../../protocol/text.ts";
import { MINUTE } from "../../protocol/time.ts";
import { codeOf, Failure, messageOf } from "../../system/failure.ts";
import { progress, warn } from "../../system/output.ts";
import { type Comparison, compare, type Outcome, type Write } from "./compare.ts";
import type { KnownTask } from "./identity.ts";

/** Small enough that others' calls wait only a moment behind one. */
const BATCH = { tasks: 250, chars: 256 * KiB };
const PATIENCE = 5 * MINUTE;

async function withinRateLimit<Value>(call: () => Promise<Value>): Promise<Value> {
  for (;;) {
    try {
      return await call();
    } catch (error) {
      if (!(error instanceof CoordError && error.code === "rate_limited" && error.details.retry_after)) throw error;
      warn(`Waiting ${error.details.retry_after} s for this token's rate limit.`);
      await pause(backOff(0, error));
    }
  }
}

async function readProject(project: ProjectClient): Promise<{ known: Map<string, KnownTask>; turn: number }> {
  const known = new Map<string, KnownTask>();
  let turn: number | undefined;
  let cursor: string | undefined;
  do {
    const page = await withinRateLimit(() => project.call("read_task_origins", { limit: 1000, cursor }));
    for (const task of page.tasks) known.set(task.id, task);
    turn ??= page.turn;
    cursor = page.next_cursor;
  } while (cursor);
  return { known, turn };
}

function batchAt(writes: Write[], start: number, most: number): Write[] {
  let chars = 0;
  return writes.slice(start, start + most).filter((write) => {
    const fits = chars < BATCH.chars;
    if (fits) chars += JSON.stringify(write).length;
    return fits;
  });
}

/** Adds to `outcome` as it goes, so that it stays true if a call fails. */
async function send(
  project: ProjectClient,
  { file, writes }: Comparison,
  turn: number,
  outcome: Outcome,
): Promise<void> {
  const show = writes.length > BATCH.tasks ? progress(`Importing ${plural(writes.length, "task")}`) : undefined;
  let most = BATCH.tasks;
  for (let sent = 0; sent < writes.length; ) {
    const tasks = batchAt(writes, sent, most);
    const last = sent + tasks.length === writes.length;
    try {
      const result = await withinRateLimit(() => project.call("import_tasks", { tasks, file, turn, last }));
      outcome.added.push(...result.added);
      outcome.updated.push(...result.updated);
      outcome.skipped.push(...result.skipped);
      sent += tasks.length;
      show?.(sent, writes.length);
      most = Math.min(BATCH.tasks, Math.ceil(most * 1.25));
    } catch (error) {
      // Only the server can tell what a batch with many paths or dependencies costs.
      if (codeOf(error) !== "too_large" || tasks.length === 1) throw error;
      most = Math.ceil(tasks.length / 2);
    }
  }
}

export async function previewImport(
  project: ProjectClient,
  plan: Plan,
  prefix: string,
): Promise<{ outcome: Outcome; writes: Write[] }> {
  const { known } = await readProject(project);
  const { writes, skipped } = compare(plan, prefix, known);
  const ids = writes.map(({ id }) => id);
  const outcome = { added: ids.filter((id) => !known.has(id)), updated: ids.filter((id) => known.has(id)), skipped };
  return { outcome, writes };
}

/** Whenever the project turns out to have changed since it was read, the whole plan is checked against it again. */
export async function runImport(project: ProjectClient, plan: Plan, prefix: string): Promise<Outcome> {
  const outcome: Outcome = { added: [], updated: [], skipped: [] };
  const deadline = Date.now() + PATIENCE;
  for (let attempt = 0; ; attempt++) {
    const written = new Set([...outcome.added, ...outcome.updated]);
    try {
      const { known, turn } = await readProject(project);
      const comparison = compare(plan, prefix, known);
      outcome.skipped = comparison.skipped.filter(({ id }) => !written.has(id));
      await send(project, comparison, turn, outcome);
      return outcome;
    } catch (error) {
      if (!(error instanceof CoordError && error.details.outdated) || Date.now() > deadline) {
        const count = outcome.added.length + outcome.updated.length;
        if (count === 0) throw error;
        const rest = `The import stopped after ${plural(count, "task")}. Run it again to finish.`;
        throw new Failure(`${messageOf(error)}\n${rest}`, codeOf(error));
      }
      if (attempt === 1) warn("Waiting for another import to finish.");
      await pause(backOff(Math.min(attempt, 4)));
    }
  }
}
