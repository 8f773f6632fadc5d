import { KiB, LIMITS } from "../protocol/limits.ts";
import { parseTarget } from "../protocol/paths/targets.ts";
import { brief, byteLength } from "../protocol/text.ts";
import { messageOf } from "../system/failure.ts";
import { withoutColours } from "./decode.ts";
import { type Entry, sections } from "./draft.ts";
import { type Findings, quoted, shown } from "./findings.ts";
import type { PlannedTask } from "./plan.ts";

const ID_CHARS = 128;
const TITLE_CHARS = 500;
const PATHS_BYTES = 512 * KiB;

const isLine = (text: string, max: number): boolean => text.length <= max && !/[\p{Cc}\p{Cs}]/u.test(text);

/** Why the server would refuse a path, if it would. */
export function pathProblem(path: string): string | undefined {
  if (!isLine(path, LIMITS.pathChars)) return `A path must be one line of at most ${LIMITS.pathChars} characters.`;
  try {
    parseTarget(path);
    return undefined;
  } catch (error) {
    return shown(messageOf(error));
  }
}

/** The entry as a task that the server accepts. What cannot be made to fit without loss is a problem. */
export function fitTask(entry: Entry, depends_on: string[], findings: Findings): PlannedTask {
  const { id, line, state, priority } = entry;
  const problem = (message: string): void => findings.problem(line, message);
  for (const name of [id, ...depends_on]) {
    if (!isLine(name, ID_CHARS)) problem(`The id ${quoted(name)} must be one line of at most ${ID_CHARS} characters.`);
  }
  if (depends_on.length > LIMITS.tasks) {
    problem(`${shown(id)} waits for ${depends_on.length} tasks, subtasks included; the limit is ${LIMITS.tasks}.`);
  }

  let title = withoutColours(entry.title)
    .replace(/[\s\p{Cc}]+/gu, " ")
    .trim();
  let description = entry.description?.trim() ?? "";
  if (!title) problem("The task has no title.");
  if (title.length > TITLE_CHARS) {
    findings.note(line, `A title over ${TITLE_CHARS} characters is shortened, and kept whole in the description.`);
    description = sections([
      ["", title],
      ["", description],
    ]);
    title = brief(title, TITLE_CHARS);
  }
  if (description.length > LIMITS.messageBytes) {
    problem(`The description has ${description.length} characters; the limit is ${LIMITS.messageBytes}.`);
  }
  if (!title.isWellFormed() || !description.isWellFormed()) problem("The text holds half a surrogate pair.");

  const paths = [...new Set(entry.paths)];
  if (paths.length > LIMITS.paths || (paths.length && byteLength(JSON.stringify(paths)) > PATHS_BYTES)) {
    problem(`A task may have ${LIMITS.paths} paths, of ${PATHS_BYTES / KiB} KiB in all.`);
  } else {
    for (const message of paths.map(pathProblem)) if (message) problem(message);
  }
  return {
    id,
    title,
    ...(description && { description }),
    depends_on,
    ...(paths.length > 0 && { paths }),
    ...(priority && { priority }),
    state,
    line,
    ...(entry.generatedId && { generatedId: true, titleId: entry.titleId, place: entry.place }),
  };
}
