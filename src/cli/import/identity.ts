// No format gives a plan an id, and its path differs between machines. So a plan is recognised by what it says.
import { createHash } from "node:crypto";
import type { Result } from "../../client/types.ts";
import type { Plan, PlannedTask } from "../../plans/plan.ts";
import { foldCase } from "../../protocol/text.ts";

export type KnownTask = Result<"read_task_origins">["tasks"][number];

export const hashOf = (value: unknown): string =>
  createHash("sha256").update(JSON.stringify(value)).digest("base64url").slice(0, 12);

const wordsOf = (text = ""): string[] => foldCase(text).match(/[\p{L}\p{N}\p{M}\p{So}]+/gu) ?? [];

/** Ignores case, spacing and punctuation. These hashes are stored, so how they are made must not change. */
export const hashOfWords = (text: string | undefined): string => (text ? hashOf(wordsOf(text)) : "");

/** The name of the format is part of it, so renaming one makes its plans harder to recognise. */
export const headingOf = ({ format, name }: Plan): string => hashOf([format, wordsOf(name)]);

/** A heading made of these alone, such as "To do" or a template's, could stand over any plan. */
const COMMON = new Set(
  `a backlog checklist feature features for implementation issues items list main master my name next notes of open plan
   project roadmap s sprint steps task taskmaster tasks the to do todo todos work your`.split(/\s+/),
);

/** A shorter description, such as the name of a phase, says little about which task this is. */
const TELLING_WORDS = 12;

/** Whether one title is the other with a few words added, as when it was made more precise. */
function isReworded(a: string, b: string): boolean {
  const [short = [], long = []] = [wordsOf(a), wordsOf(b)].sort((x, y) => x.length - y.length);
  return short.length > 0 && 2 * short.length >= long.length && short.every((word) => long.includes(word));
}

/**
 * Whether a file is a later state of the plan that `stored` came from. `shared` pairs the tasks that have the same id.
 * A wrong yes would overwrite or drop tasks and a wrong no only refuses, so a tie needs a telling heading.
 */
export function isSamePlan(plan: Plan, stored: KnownTask[], shared: [PlannedTask, KnownTask][]): boolean {
  // A title counts under any id, since inserting an item often renumbers the rest.
  const titles = new Set(stored.flatMap((task) => [task.origin?.title, hashOfWords(task.title)]));
  const identical = shared.filter(([item]) => titles.has(hashOfWords(item.title))).length;
  const descriptions = stored.map((task) => task.origin?.description);
  const firstUse = new Map(descriptions.map((hash, index) => [hash, index] as const).reverse());
  const repeated = new Set(descriptions.filter((hash, index) => firstUse.get(hash) !== index));
  const isOwnDescription = (item: PlannedTask, { origin }: KnownTask): boolean =>
    hashOfWords(item.description) === origin?.description && !repeated.has(origin.description);
  const agreeing = shared.filter(
    ([item, task]) =>
      titles.has(hashOfWords(item.title)) ||
      isReworded(item.title, task.title) ||
      (wordsOf(item.description).length >= TELLING_WORDS && isOwnDescription(item, task)),
  ).length;
  // An id made from a title is shared only when the title is, so there the items that share no id count against.
  const isGenerated = shared.every(([item]) => item.generatedId);
  const compared = isGenerated ? Math.min(plan.tasks.length, stored.length) : shared.length;

  const heading = headingOf(plan);
  if (!stored.some((task) => task.origin?.heading === heading)) return identical >= 3 && identical >= 0.9 * compared;
  if (wordsOf(plan.name).some((word) => !COMMON.has(word))) return 2 * agreeing >= shared.length;
  return 2 * agreeing > compared || (isGenerated && identical >= 3 && identical === shared.length);
}
