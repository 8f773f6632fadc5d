import type { ProjectRow } from "../../client/rollup.ts";
import type { Rollup } from "../../client/rollup-watch.ts";
import { type Item, itemsOf, type Question } from "../../client/rollup-words.ts";

/** The question is a copy, taken when it was opened, so nothing that happens to the list can redirect the answer. */
export interface Draft {
  key: string;
  project: string;
  question: Question;
  text: string;
  /** The chosen option. Without one, the text is the answer. */
  option?: number | undefined;
  /** The first line of the question that is shown. */
  scroll: number;
  sending?: boolean;
}

export interface State extends Rollup {
  url: string;
  /** The key of a line, never its position. When that line goes, nothing is selected. */
  cursor?: string | undefined;
  draft?: Draft | undefined;
  notice?: { text: string; failed?: boolean } | undefined;
}

export interface Size {
  columns: number;
  rows: number;
}

/** A project's heading, or with `item` or `error` a line under it. */
export interface Line {
  key: string;
  row: ProjectRow;
  item?: Item;
  error?: string;
}

/** Of each kind, so that one busy project does not push the others off the screen. */
const SHOWN_AMONG_MANY = 5;

export function rollupLines({ rows, offline }: Rollup): Line[] {
  const most = rows.length > 1 ? SHOWN_AMONG_MANY : Infinity;
  return rows.flatMap((row) => {
    const key = (part: string): string => `${row.project}\n${part}`;
    return [
      { key: key(""), row },
      ...(row.error && !offline ? [{ key: key("error"), row, error: row.error.message }] : []),
      ...(row.summary ? itemsOf(row.summary, most, Infinity) : []).map((item) => ({ key: key(item.key), row, item })),
    ];
  });
}

export const questionLines = (rollup: Rollup): Line[] => rollupLines(rollup).filter(({ item }) => item?.question);

/** The first question to arrive is selected. After that, only the person moves the cursor. */
export const withRollup = (state: State, rollup: Rollup): State => ({
  ...state,
  ...rollup,
  cursor: state.cursor ?? questionLines(rollup)[0]?.key,
});

export const answerOf = ({ question, option, text }: Draft): string =>
  option === undefined ? text.trim() : (question.options?.[option] ?? "");

export function afterAnswer(state: State, { key, project, question }: Draft): State {
  const notice = { text: `Answered #${question.id} in ${project}.` };
  if (state.draft?.key !== key) return { ...state, notice };
  const next = questionLines(state).find((line) => line.key !== key);
  return { ...state, notice, draft: undefined, cursor: next?.key ?? key };
}

/** What was typed is kept, to be sent again. */
export function afterFailure(state: State, { key, question }: Draft, why: string): State {
  const draft = state.draft?.key === key ? { ...state.draft, sending: false } : state.draft;
  return { ...state, draft, notice: { text: `Answering #${question.id} failed. ${why}`, failed: true } };
}
