// What the agent is told. Only words that an allowed token or person wrote go in.
import type { Result } from "../client/types.ts";
import { cut } from "../protocol/text.ts";
import type { Allowed } from "./allowed.ts";

export type Assignment = Result<"claim_task"> & { task: NonNullable<Result<"claim_task">["task"]> };

const INPUT_CHARS = 20_000;

/** The outputs of the task's dependencies that allowed authors wrote. */
export const allowedInputs = ({ task }: Assignment, allowed: Allowed): [string, unknown][] =>
  Object.entries(task.inputs ?? {}).filter(([id, output]) => output !== null && allowed.has(task.input_authors?.[id]));

/** Gives the prompt, and what was kept out of it. */
export function taskPrompt(
  assignment: Assignment,
  allowed: Allowed,
  check: string | undefined,
): { prompt: string; withheld: string[] } {
  const { task, notes = [] } = assignment;
  const inputs = allowedInputs(assignment, allowed);
  const remarks = (task.notes ?? []).filter(({ author }) => allowed.has(author));
  const pathNotes = notes.filter(({ written_by }) => allowed.has(written_by));
  const section = (title: string, lines: string[]): string[] =>
    lines.length ? [`## ${title}\n${lines.join("\n")}`] : [];
  const prompt = [
    `# Task ${task.id}: ${task.title}`,
    ...(task.description ? [task.description] : []),
    ...section("Paths claimed for you", task.paths ?? []),
    ...section(
      "What the tasks before it gave",
      inputs.map(([id, output]) => `${id}: ${cut(JSON.stringify(output), INPUT_CHARS)}`),
    ),
    ...section(
      "Notes on the task",
      remarks.map(({ note }) => JSON.stringify(note)),
    ),
    ...section(
      "Notes on its paths",
      pathNotes.map(({ text }) => JSON.stringify(text)),
    ),
    ...section("How this works", [
      "You are in a git worktree of your own. Make the change there, then stop, and say in a few lines what you did.",
      `A runner commits what you leave${check ? `, checks it with ${JSON.stringify(check)}` : ""} and lands it. Do not push, switch branch or update the task.`,
      "If you start a server, use the port in COORD_PORT.",
    ]),
  ].join("\n\n");
  const counts = {
    inputs: Object.values(task.inputs ?? {}).filter((output) => output !== null).length - inputs.length,
    notes: (task.notes?.length ?? 0) - remarks.length + notes.length - pathNotes.length,
  };
  return {
    prompt: `${prompt}\n`,
    withheld: Object.entries(counts).flatMap(([kind, count]) => (count ? `${count} of its ${kind}` : [])),
  };
}

export const conflictText = (base: string, files: string[]): string =>
  `Your work conflicts with what has landed on ${base}, in:\n${files.slice(0, 50).join("\n")}\n\nThe conflict markers are in those files. Edit them so that both changes are kept and no marker is left. The runner concludes the merge.`;

export const failedCheckText = (how: string, tail: string, base?: string): string =>
  `The check failed (${how})${base ? ` once your work was merged with what has landed on ${base}` : ""}. Fix the cause. Its output ended:\n\n${tail}`;
