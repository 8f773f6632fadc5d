// The words that trackers and people use for states and priorities.
import { foldCase } from "../protocol/text.ts";
import { type Findings, quoted } from "./findings.ts";
import type { Priority, State } from "./plan.ts";

/** "Won't Do", "wont-do" and "WONT_DO" are one word. */
export const wordKey = (text: string): string =>
  foldCase(text.slice(0, 200).normalize("NFKC")).replace(/[^\p{L}\p{N}]/gu, "");

export function vocabulary<Meaning extends string>(
  words: Record<Meaning, string>,
): (text: string) => Meaning | undefined {
  const meanings = new Map<string, Meaning>();
  for (const meaning in words) for (const word of words[meaning].split(",")) meanings.set(wordKey(word), meaning);
  return (text) => meanings.get(wordKey(text));
}

export const stateNamed = vocabulary<State>({
  open: `open, opened, new, to do, backlog, triage, pending, planned, ready, not started, unstarted, started, active,
    in progress, doing, wip, review, in review, code review, testing, qa, selected for development, reopened, blocked,
    waiting, on hold, deferred, draft, pinned, hooked, unresolved, incomplete, not done, no, n, false`,
  done: "done, closed, complete, completed, finished, resolved, fixed, shipped, released, merged, yes, y, true, x",
  cancelled: `cancelled, canceled, won't do, won't fix, will not do, not planned, duplicate, rejected, declined,
    abandoned, dropped, obsolete, invalid, cannot reproduce`,
});

export const priorityNamed = vocabulary<Priority>({
  urgent: "urgent, highest, critical, blocker, p0",
  high: "high, major, p1",
  normal: "normal, medium, med, p2",
  low: "low, lowest, minor, trivial, backlog, p3, p4",
});

export function readState(text: string, line: number, findings: Findings): State {
  const state = /^[✓✔✅☑]\ufe0f?$/u.test(text) ? "done" : stateNamed(text);
  if (!state && text) findings.note(line, `The status ${quoted(text)} is unknown, so the task arrives open.`);
  return state ?? "open";
}

/** A bare number means something only where the format says which end is highest: `scale` has its meanings from 0 up. */
export function readPriority(
  text: string,
  line: number,
  findings: Findings,
  scale: readonly Priority[] = [],
): Priority | undefined {
  if (/^(|-|none|no priority)$/i.test(text)) return undefined;
  const priority = /^\d$/.test(text)
    ? scale[Number(text)]
    : (priorityNamed(text) ?? priorityNamed(text.replace(/^p?\d\W+/i, "")));
  if (!priority) {
    findings.note(line, `The priority ${quoted(text)} is left out. Write urgent, high, normal or low.`);
  }
  return priority;
}
