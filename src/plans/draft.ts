import { Findings, tooLarge } from "./findings.ts";
import { PLAN_LIMITS, type Priority, type State } from "./plan.ts";

/** A task as its file gives it. A reference is an id or an alias, in any letter case. */
export interface Entry {
  id: string;
  title: string;
  line: number;
  state: State;
  description?: string | undefined;
  priority?: Priority | undefined;
  paths?: string[] | undefined;
  generatedId?: boolean;
  titleId?: string;
  place?: string;
  /** Other names by which the file may refer to it. */
  aliases?: string[];
  needs: string[];
  /** What it comes after only by its place in the file. These give way to `needs`. */
  follows?: string[];
  blocks?: string[];
  parent?: string | undefined;
}

/** What a format's reader fills in. */
export class Draft extends Findings {
  readonly entries: Entry[] = [];
  readonly skipped: { id: string; reason: string }[] = [];
  name: string | undefined;

  add(entry: Entry): Entry {
    if (this.entries.push(entry) > PLAN_LIMITS.tasks) throw tooLarge(`${PLAN_LIMITS.tasks} tasks`);
    return entry;
  }
}

/** Joins the parts that have text, each after its label. */
export const sections = (parts: [label: string, text: string][]): string =>
  parts
    .filter(([, text]) => text.trim())
    .map(([label, text]) => (label ? `${label}:\n${text.trim()}` : text.trim()))
    .join("\n\n");
