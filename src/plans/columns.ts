import { vocabulary, wordKey } from "./words.ts";

/** What a column may be called. Where several have one meaning, the earliest name here is read first. */
const NAMES = {
  id: "issue key, key, id, task id, ticket id, identifier, issue id, number, task number, no, nr, ref, wbs",
  title: "title, summary, task name, task title, task, name, subject, item, work item, to do, issue",
  description: "description, task description, details, body, notes, note, acceptance criteria",
  status: "status, state, task status",
  category: "status category",
  resolution: "resolution",
  done: "done, completed, complete, completed at, finished, resolved",
  cancelled: "canceled, cancelled",
  priority: "priority, prio",
  needs: `depends on, depends, dependencies, dependency, deps, blocked by, is blocked by, predecessors, predecessor,
    prerequisites, blocked by dependencies, inward issue link (blocks), inward issue link (blocker)`,
  blocks: `blocks, blocking, successors, blocking dependencies, outward issue link (blocks),
    outward issue link (blocker)`,
  parent: "parent key, parent, parent id, parent issue, parent task, custom field (epic link), epic link",
  paths: "paths, path, files, file",
};

export type Column = keyof typeof NAMES;

const named = vocabulary(NAMES);
const RANKS = Object.values(NAMES).flatMap((names) => names.split(",").map(wordKey));

export const columnNamed = (name: string): Column | undefined => (name.trim() === "#" ? "id" : named(name));

/** The positions of each kind of column, best name first. Jira repeats a column for each of its values. */
export function positionsIn(header: string[]): Map<Column, number[]> {
  const positions = new Map<Column, number[]>();
  const rank = (name: string): number => RANKS.indexOf(wordKey(name) || "no");
  for (const [index, name] of [...header.entries()].sort(([, a], [, b]) => rank(a) - rank(b))) {
    const column = columnNamed(name);
    if (column) positions.set(column, [...(positions.get(column) ?? []), index]);
  }
  return positions;
}
