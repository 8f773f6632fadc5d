// How a summary is put into words, the same in the terminal and in the browser.
import { withPerson } from "../protocol/describe-event.ts";
import { plural } from "../protocol/text.ts";
import type { ProjectRow, Summary } from "./rollup.ts";

type Totals = Summary["totals"];
export type Section = keyof Totals;
export type Question = Summary["questions"][number];

export interface Item {
  section: Section;
  /** It stays the same for the same thing, wherever that moves in the list. */
  key: string;
  /** One word, or none on the line that counts what was left out. */
  label: string;
  text: string;
  detail?: string | undefined;
  task?: string;
  question?: Question;
}

const SECTIONS: Record<Section, (count: number) => string> = {
  questions: (count) => plural(count, "question"),
  reviews: (count) => `${count} to review`,
  stuck: (count) => `${count} stuck`,
  conflicts: (count) => plural(count, "conflict"),
  sessions: (count) => `${count} working`,
};
const ORDER = Object.keys(SECTIONS) as Section[];

/** Such as "1 question" and "3 working", over all these projects, without the zeros. */
export function totalsInWords(rows: ProjectRow[]): string[] {
  return ORDER.flatMap((section) => {
    const count = rows.reduce((sum, { summary }) => sum + (summary?.totals[section] ?? 0), 0);
    return count ? [SECTIONS[section](count)] : [];
  });
}

export function progressInWords({ counts }: Summary): string {
  const total = Object.values(counts).reduce((sum, count) => sum + count, 0) - counts.cancelled;
  return total ? `${counts.done} of ${plural(total, "task")} done` : "no tasks";
}

export function headline(row: ProjectRow): string {
  if (!row.summary) return row.error ? "cannot be read" : "reading…";
  return [...totalsInWords([row]), progressInWords(row.summary)].join(", ");
}

const listsOf = (summary: Summary): Record<Section, Omit<Item, "section">[]> => ({
  questions: summary.questions.map((question) => ({
    // An import can give an id to another message.
    key: `${question.id} ${question.sent_at}`,
    label: "question",
    text: `${question.from}: ${question.body}`,
    detail: question.options?.join(" | "),
    question,
  })),
  reviews: summary.reviews.map(({ id, title }) => ({ key: id, label: "review", text: `${id}: ${title}`, task: id })),
  stuck: summary.stuck.map(({ id, title, status, why }) => ({
    key: id,
    label: status === "waiting" ? "stuck" : status,
    text: `${id}: ${title}`,
    detail: why,
    task: id,
  })),
  conflicts: summary.conflicts.map(({ path, branch, other_branch }, index) => ({
    key: String(index),
    label: "conflict",
    text: path,
    detail: [branch, other_branch].sort().join(" and "),
  })),
  sessions: summary.sessions.map(({ session_id, agent_of, tasks, summary, status, branch }) => ({
    key: session_id,
    label: "working",
    text: withPerson(session_id, agent_of),
    detail: tasks?.map(({ title }) => title).join(", ") ?? summary ?? status ?? branch,
  })),
});

/** What needs a person first. Each section has at most `most` items, and then one that counts the rest. */
export function itemsOf(summary: Summary, most: number, mostQuestions = most): Item[] {
  const lists = listsOf(summary);
  return ORDER.flatMap((section) => {
    const shown = lists[section].slice(0, section === "questions" ? mostQuestions : most);
    const rest = summary.totals[section] - shown.length;
    return [
      ...shown.map((item) => ({ ...item, section, key: `${section} ${item.key}` })),
      ...(rest > 0 ? [{ section, key: section, label: "", text: `and ${rest} more` }] : []),
    ];
  });
}
