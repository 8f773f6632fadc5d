// What each key does to the state. The command sends a draft once it is marked `sending`.
import { questionPage } from "./render.ts";
import { answerOf, type Draft, questionLines, rollupLines, type Size, type State } from "./state.ts";
import { charactersOf } from "./text.ts";

/** `name` is such as `up`, `enter` or `ctrl-u`. `text` is what was typed or pasted. */
export interface Key {
  name?: string | undefined;
  text?: string | undefined;
}

const clamp = (value: number, most: number): number => Math.max(0, Math.min(value, most));

function inList(state: State, { name = "" }: Key, { rows }: Size): State {
  const lines = rollupLines(state);
  const at = lines.findIndex(({ key }) => key === state.cursor);
  if (name === "enter") {
    const { key, row, item } = lines[at] ?? {};
    if (key && row && item?.question)
      return { ...state, draft: { key, project: row.project, question: item.question, text: "", scroll: 0 } };
    const text = questionLines(state).length ? "No question is selected. Tab finds the next." : "No question is open.";
    return { ...state, notice: { text } };
  }
  if (name === "tab") {
    const next = [...lines.slice(at + 1), ...lines].find(({ item }) => item?.question);
    return { ...state, cursor: next?.key ?? state.cursor };
  }
  const page = Math.max(1, rows - 4);
  const steps = { up: -1, k: -1, down: 1, j: 1, pageup: -page, pagedown: page, home: -Infinity, end: Infinity };
  const step = (steps as Record<string, number>)[name];
  return step ? { ...state, cursor: lines[clamp(at + step, lines.length - 1)]?.key } : state;
}

function edited(state: State, draft: Draft, { name, text }: Key, size: Size): Draft {
  const typed = (text: string): Draft => ({ ...draft, text, option: undefined });
  const options = draft.question.options?.length ?? 0;
  // The line for typing comes after the last option, and the choice goes round.
  const moved = (step: number): Draft => {
    const next = ((draft.option ?? options) + step + options + 1) % (options + 1);
    return { ...draft, option: next === options ? undefined : next };
  };
  const scrolled = (pages: number): Draft => {
    const { room, length } = questionPage(state, draft, size);
    return { ...draft, scroll: clamp(draft.scroll + pages * room, length - room) };
  };
  switch (name) {
    case "enter":
      return { ...draft, sending: answerOf(draft) !== "" };
    case "up":
      return moved(-1);
    case "down":
    case "tab":
      return moved(1);
    case "pageup":
      return scrolled(-1);
    case "pagedown":
      return scrolled(1);
    case "backspace":
      return typed(charactersOf(draft.text).slice(0, -1).join(""));
    case "ctrl-u":
      return typed("");
    case "ctrl-w":
      return typed(draft.text.trimEnd().replace(/\S+$/, ""));
    default:
      return text ? typed(draft.text + text) : draft;
  }
}

export function press(before: State, key: Key, size: Size): State {
  const state = { ...before, notice: undefined };
  const { draft } = state;
  if (!draft) return inList(state, key, size);
  if (key.name === "escape") return { ...state, draft: undefined };
  return draft.sending ? state : { ...state, draft: edited(state, draft, key, size) };
}
