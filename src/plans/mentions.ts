// Dependencies that Spec Kit's tasks state in words.
import type { Draft, Entry } from "./draft.ts";
import { shown, tooLarge } from "./findings.ts";
import { PLAN_LIMITS } from "./plan.ts";

/**
 * T012, T012a, T012.1 or T012-fix, but not the range T012-T014 or T012-014.
 * It matches in one way only, or a list of ids would take exponential time.
 */
export const ID = String.raw`T-?\d{1,9}(?:[a-z]{1,2}\d?)?(?:\.\d{1,4}){0,3}(?:-(?!T\d|\d{3})[a-z\d]{1,12})?(?![a-z\d])`;

const RANGE = String.raw`\b(${ID})(?: ?(?:-|–|—|\.\.\.?|through|to) ?(${ID}|(?<=[-–])\d{3}\b))?`;
const LIST = String.raw`(?:(?:[\s:*\`,&+/]|and){0,10}${RANGE.replace(/\((?!\?)/g, "(?:")}){1,2000}`;
const WAITS = "depends?(?: on)?|dependenc(?:y|ies)|deps|blocked by";
const IN_TASK = new RegExp(
  String.raw`(?<!(?:\bnot|\bno|longer|n't) )(?:\b(${ID}) )?\b(?:(${WAITS})|requires|after)\b(${LIST})`,
  "gi",
);
const BETWEEN_TASKS = new RegExp(
  String.raw`^[^\d]{0,40}?(${LIST})[)* ]{1,4}(?:(blocks?|before)|${WAITS}|requires?|after)\b[a-z (]{0,30}?(${LIST})`,
  "i",
);

/**
 * Reads "depends on T003, T005-T007" in a task, and "T008 blocks T009" among the lines of `prose`.
 * Only a task's own "depends on" is binding. Looser wording gives way where it would close a cycle.
 */
export function addMentions(entries: Entry[], prose: Map<number, string>, draft: Draft): void {
  const numbered = entries.filter(({ id }) => id);
  const positions = new Map(numbered.map(({ id }, index) => [id.toUpperCase(), index]));
  const entryOf = (id: string): Entry | undefined => numbered[positions.get(id.toUpperCase()) ?? -1];
  let count = 0;
  const spend = (links: number): void => {
    count += links;
    if (count > PLAN_LIMITS.dependencies) throw tooLarge(`${PLAN_LIMITS.dependencies} dependencies`);
  };
  const idsIn = (list: string): string[] =>
    [...list.matchAll(new RegExp(RANGE, "gi"))].flatMap(([, from = "", end]) => {
      if (!end) return [from];
      const to = end.replace(/^(?=\d)/, "T");
      const [first, last] = [from, to].map((id) => positions.get(id.toUpperCase()));
      const between = first === undefined || last === undefined ? [] : numbered.slice(first + 1, last);
      spend(between.length);
      return [from, ...between.map(({ id }) => id), to];
    });
  const loose = new Map<Entry, string[]>();
  const follow = (later: string[], earlier: string[], line: number): void => {
    spend(later.length * earlier.length);
    for (const id of [...later, ...earlier]) {
      if (!entryOf(id)) draft.note(line, `${shown(id)} is mentioned, but is not in the file.`);
    }
    for (const entry of later.map(entryOf)) {
      if (!entry) continue;
      const ids = loose.get(entry) ?? [];
      for (const id of earlier) ids.push(id);
      loose.set(entry, ids);
    }
  };

  for (const entry of entries) {
    for (const [, subject, binding, list = ""] of `${entry.title}\n\n${entry.description}`.matchAll(IN_TASK)) {
      const about = subject ?? entry.id;
      if (binding && (!subject || entryOf(subject) === entry)) for (const id of idsIn(list)) entry.needs.push(id);
      else if (about) follow([about], idsIn(list), entry.line);
    }
  }
  for (const [line, text] of prose) {
    for (const sentence of text.split(/[.;] /)) {
      const [, left = "", blocks, right = ""] = BETWEEN_TASKS.exec(sentence.slice(0, 500)) ?? [];
      if (left) follow(idsIn(blocks ? right : left), idsIn(blocks ? left : right), line);
    }
  }
  for (const [entry, ids] of loose) entry.follows = [...(entry.follows ?? []), ...ids];
}
