// What the screen shows, as a function of the state and the size alone.
import { headline, type Section, totalsInWords } from "../../client/rollup-words.ts";
import { plural } from "../../protocol/text.ts";
import { type Draft, type Line, questionLines, rollupLines, type Size, type State } from "./state.ts";
import { endOf, paint, type Span, type Tone, wrap } from "./text.ts";

const TONES: Record<Section, Tone> = {
  questions: "yellow",
  reviews: "yellow",
  stuck: "red",
  conflicts: "red",
  sessions: "green",
};

const marker = (chosen: boolean): Span => (chosen ? ["> ", "bold"] : ["  "]);

function title({ rows, offline, url }: State): Span[] {
  if (offline) return [["Offline, and trying again. This may be out of date.", "red"]];
  const failing = rows.filter(({ error }) => error).length;
  const parts = [plural(rows.length, "project"), ...(failing ? [`${failing} failing`] : []), ...totalsInWords(rows)];
  return [
    ["Live  ", "green"],
    [parts.join(", "), "bold"],
    [`  ${url}`, "dim"],
  ];
}

function listLine({ row, item, error }: Line, chosen: boolean): Span[] {
  if (error) return [marker(chosen), ["  failing   ", "red"], [error]];
  if (!item) return [marker(chosen), [row.project, chosen ? "chosen" : "bold"], [`  ${headline(row)}`, "dim"]];
  return [
    marker(chosen),
    [`  ${item.label.padEnd(8)}  `, TONES[item.section]],
    [item.text, chosen ? "chosen" : "plain"],
    [item.detail ? ` — ${item.detail}` : "", "dim"],
  ];
}

/** The part of a list that keeps `index` in the middle. */
function around<Entry>(entries: Entry[], index: number, height: number): Entry[] {
  const first = Math.max(0, Math.min(index - Math.floor(height / 2), entries.length - height));
  return entries.slice(first, first + height);
}

function list(state: State, height: number): Span[][] {
  const lines = rollupLines(state);
  if (lines.length === 0) return [[["  No project yet. One appears when a session first signs on.", "dim"]]];
  const at = lines.findIndex(({ key }) => key === state.cursor);
  return around(lines, at, height).map((line) => listLine(line, line.key === state.cursor));
}

function noticeOf(state: State): State["notice"] {
  const { notice, draft, offline } = state;
  if (notice && (notice.failed || !offline)) return notice;
  if (draft?.sending) return { text: "Sending…" };
  if (draft && !questionLines(state).some(({ key }) => key === draft.key))
    return { text: "This question is no longer open. Esc goes back.", failed: true };
  return offline ? { text: offline, failed: true } : undefined;
}

function help(state: State, height: number): string {
  if (state.draft) return `${state.draft.question.options ? "↑↓ choose, or type" : "Type"}  Enter send  Esc back`;
  const lines = rollupLines(state);
  const at = lines.findIndex(({ key }) => key === state.cursor);
  const keys = [
    "q quit",
    "↑↓ move",
    lines.some(({ item }) => item?.question) && "Tab next question",
    lines[at]?.item?.question && "Enter answer",
    lines.length > height && `(line ${Math.max(at, 0) + 1} of ${lines.length})`,
  ];
  return keys.filter(Boolean).join("  ");
}

/** On a low screen the title and the help give way first. */
function frame(state: State, { columns, rows }: Size): { top: Span[][]; bottom: Span[][]; height: number } {
  const notice = noticeOf(state);
  const said = notice && rows > 1 ? wrap(notice.text, columns).slice(0, rows >= 12 ? 3 : 1) : [];
  const roomy = rows >= (state.draft ? 8 : 4);
  const top = roomy ? [title(state), ...(rows >= 12 ? [[]] : [])] : [];
  const height = rows - top.length - said.length - Number(roomy);
  const bottom = said.map((text): Span[] => [[text, notice?.failed ? "red" : "green"]]);
  if (roomy) bottom.push([[help(state, height), "dim"]]);
  return { top, bottom, height };
}

/** A long question is slow to measure, and would be measured again at every key. */
let wrapped = { text: "", columns: 0, lines: [""] };

function bodyLines(text: string, columns: number): string[] {
  if (wrapped.text !== text || wrapped.columns !== columns) wrapped = { text, columns, lines: wrap(text, columns) };
  return wrapped.lines;
}

function draftLayout(draft: Draft, columns: number, height: number): { body: string[]; room: number; choices: number } {
  const body = bodyLines(draft.question.body, Math.max(columns - 2, 1));
  const wanted = (draft.question.options?.length ?? 0) + 1;
  const choices = Math.min(wanted, Math.max(1, height - 1 - Math.min(body.length, Math.ceil(height / 3))));
  return { body, choices, room: Math.max(0, height - choices - 1) };
}

/** How many lines of the open question fit, and how many it has. */
export function questionPage(state: State, draft: Draft, size: Size): { room: number; length: number } {
  const { room, body } = draftLayout(draft, size.columns, frame(state, size).height);
  return { room, length: body.length };
}

function answerForm(draft: Draft, columns: number, height: number): Span[][] {
  const { project, question, option, text } = draft;
  const { body, room, choices } = draftLayout(draft, columns, height);
  const first = Math.max(0, Math.min(draft.scroll, body.length - room));
  const part = body.length > room ? `[${Math.min(first + room, body.length)}/${body.length} lines, PgDn] ` : "";
  const typing = option === undefined;
  const options = (question.options ?? []).map((label, index): Span[] => [
    marker(index === option),
    [label, index === option ? "chosen" : "plain"],
  ]);
  const input: Span[] = [marker(typing), ["Answer: ", "dim"], [endOf(text, columns - 11)], [typing ? "_" : "", "bold"]];
  const heading: Span[] = [
    [part, "yellow"],
    [`#${question.id} ${question.from} asks, in ${project}:`, "bold"],
  ];
  return [
    ...(height > 1 ? [heading] : []),
    ...body.slice(first, first + room).map((line): Span[] => [["│ ", "dim"], [line]]),
    ...(body.length < room ? [[]] : []),
    ...around([...options, input], option ?? options.length, choices),
  ];
}

/** Exactly `rows` lines, none wider than `columns`. */
export function render(state: State, size: Size, colour: boolean): string[] {
  const { top, bottom, height } = frame(state, size);
  const middle = state.draft ? answerForm(state.draft, size.columns, height) : list(state, height);
  const filled = Array.from({ length: height }, (_, index) => middle[index] ?? []);
  return [...top, ...filled, ...bottom].map((spans) => paint(spans, size.columns, colour));
}
