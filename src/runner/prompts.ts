// What the agent is told. Only words that an allowed token or person wrote go in.

import type { Result } from "../client/types.ts";
import type { Allowed } from "../landing/allowed.ts";
import type { Fault } from "../landing/lander.ts";
import { cut } from "../protocol/text.ts";
import type { Conflict } from "./conflicts.ts";

export type Assignment = Result<"claim_task"> & { task: NonNullable<Result<"claim_task">["task"]> };

const INPUT_CHARS = 20_000;

/** The outputs of the task's dependencies that allowed authors wrote. */
const allowedInputs = ({ task }: Assignment, allowed: Allowed): [string, unknown][] =>
  Object.entries(task.inputs ?? {}).filter(([id, output]) => output !== null && allowed.has(task.input_authors?.[id]));

type Note = NonNullable<Assignment["task"]["notes"]>[number];

/** The note with which the task last left review, if its author is allowed. */
function sentBackWith(notes: Note[], history: Note[], allowed: Allowed): Note | undefined {
  const reviewed = history.findLastIndex(({ status }) => status === "review");
  const next = reviewed < 0 ? undefined : history[reviewed + 1];
  return notes.find(({ at, status, author }) => at === next?.at && status === "ready" && allowed.has(author));
}

/** Gives the prompt, and what was kept out of it. */
export function taskPrompt(
  assignment: Assignment,
  allowed: Allowed,
  { check, isResumed, history }: { check: string | undefined; isResumed: boolean; history: Note[] },
): { prompt: string; withheld: string[] } {
  const { task, notes = [] } = assignment;
  const inputs = allowedInputs(assignment, allowed);
  const remarks = (task.notes ?? []).filter(({ author }) => allowed.has(author));
  const request = sentBackWith(task.notes ?? [], history, allowed);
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
      remarks.filter((remark) => remark !== request).map(({ note }) => JSON.stringify(note)),
    ),
    ...section(
      "Sent back",
      request
        ? [
            `${JSON.stringify(request.author?.name)} sent back the earlier work on this task, with these words: ${JSON.stringify(request.note)}`,
            isResumed
              ? "That work is in your worktree. Go on from it."
              : "That work is not on this machine, so your worktree starts afresh.",
          ]
        : [],
    ),
    ...section(
      "Notes on its paths",
      pathNotes.map(({ text }) => JSON.stringify(text)),
    ),
    ...section("How this works", [
      "You are in a git worktree of your own. Make the change there, then stop, and say in a few lines what you did.",
      `A runner commits what you leave${check ? `, checks it with ${JSON.stringify(check)}` : ""} and lands it. Do not push, switch branch or update the task. If you commit, your message is kept.`,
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

const MOST_NAMED = 50;

const nameList = (paths: string[]): string => paths.slice(0, MOST_NAMED).join("\n");

const HOW_TO_SETTLE: Record<Conflict["kind"], (base: string) => string> = {
  markers: () =>
    "The conflict markers are in these files. Edit them so that both changes are kept and no marker is left:",
  whole: (base) =>
    `Both you and ${base} changed these, which git cannot merge by lines. Each now holds your version. Choose: write what it should hold, or keep one side with \`git checkout --ours\` or \`--theirs\`, and \`git add\` it:`,
  deleted_by_us: (base) =>
    `You deleted or moved these, and ${base} changed them. Each now holds that version. Choose: delete it again, or keep it with \`git add\`:`,
  deleted_by_them: (base) =>
    `You changed these, and ${base} deleted or moved them. Each now holds your version. Choose: delete it, or keep it with \`git add\`:`,
};

export function conflictText(base: string, conflicts: Conflict[]): string {
  const sections = Object.entries(HOW_TO_SETTLE).flatMap(([kind, how]) => {
    const paths = conflicts.flatMap((conflict) => (conflict.kind === kind ? conflict.path : []));
    return paths.length ? `${how(base)}\n${nameList(paths)}` : [];
  });
  return [`Your work has conflicts with ${base} to settle.`, ...sections, "The runner concludes the merge."].join(
    "\n\n",
  );
}

export const REBASE_TEXT =
  "You left a rebase half done. Finish it with `git rebase --continue`, or give it up with `git rebase --abort`.";

export const nestedText = (paths: string[]): string =>
  `These are repositories of their own, and hold work that only this worktree has, which cannot land:\n${nameList(paths)}\n\nUndo that work or, for a folder that should not be a repository, remove its .git.`;

/** `mergedWith` is the base branch, if it had moved. `ignored` are the agent's files that git ignores. */
export function faultText({ cause, reason }: Fault, mergedWith: string | undefined, ignored: string[]): string {
  const isAboutFiles = cause === "check" || cause === "setup";
  return [
    reason.trimEnd(),
    isAboutFiles &&
      mergedWith &&
      `That was with your work merged with what has landed on ${mergedWith}, as your worktree now is.`,
    isAboutFiles &&
      ignored.length &&
      `It ran in a clean checkout of what would be committed. Git ignores these files of yours, so they were not there. Move any that is needed, or change .gitignore:\n${nameList(ignored)}`,
    cause === "message" ? "Give it a message that the hook accepts, with `git commit --amend`." : "Fix the cause.",
  ]
    .filter(Boolean)
    .join("\n\n");
}

export const baseFailingText = (base: string, reason: string): string =>
  `${reason.trimEnd()}\n\n${base} fails the check too, without your work. Mend only what is your own, unless mending ${base} is your task. If nothing is yours, say so and stop.`;
