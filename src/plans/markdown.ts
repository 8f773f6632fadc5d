import MarkdownIt from "markdown-it";
import type { Draft } from "./draft.ts";
import { quoted, tooLarge } from "./findings.ts";
import { PLAN_LIMITS, type State } from "./plan.ts";

/** Whatever looks like a checklist item, well formed or not. */
export const CHECKBOX_LINE = /^[\s>]{0,400}(?:[-*+•]|\d{1,9}[.)])\s{0,9}\[.?\](?![([])/u;
const CHECKBOX = /^\[(.?)\](?![([])\s*/u;
const MOST_LEVELS = 100;
const MOST_TOKENS = 7 * PLAN_LIMITS.markdownLines;

export interface Heading {
  level: number;
  text: string;
  above: Heading | undefined;
}

export interface Item {
  line: number;
  state: State;
  /** The first paragraph, without the box. */
  text: string;
  /** The item's other lines, without those of the items inside it. */
  body: string[];
  parent: Item | undefined;
  heading: Heading | undefined;
  /** The plain list item that it lies under. */
  group: string;
}

const parser = new MarkdownIt("commonmark", { maxNesting: MOST_LEVELS });
parser.core.ruler.enableOnly(["block"]);
// One line can open dozens of lists, so the limit on lines does not bound the parser's memory.
parser.block.ruler.before("code", "size", ({ tokens }) => {
  if (tokens.length > MOST_TOKENS) throw tooLarge(`${PLAN_LIMITS.markdownLines} list items`);
  return false;
});

function stateOf(mark: string, line: number, draft: Draft): State {
  if (/[x✓✔✅]/iu.test(mark)) return "done";
  // Tools disagree on [-], which is cancelled in some and in progress in others.
  if (mark.trim()) draft.note(line, `The mark ${quoted(`[${mark}]`)} is not a tick, so the task arrives open.`);
  return "open";
}

const withoutComments = (text: string): string =>
  text.replace(/`[^`]{0,500}`|<!--.{0,500}?-->/gs, (found) => (found.startsWith("`") ? found : ""));

/** A document's checklist items, and its other prose by line. Its first top heading becomes the plan's name. */
export function parseMarkdown(text: string, draft: Draft): { items: Item[]; prose: Map<number, string> } {
  const lines = text.replaceAll("\u00a0", " ").split("\n");
  if (lines.length > PLAN_LIMITS.markdownLines) throw tooLarge(`${PLAN_LIMITS.markdownLines} lines of Markdown`);
  const frontMatter = lines[0] === "---" ? lines.indexOf("---", 1) : 0;
  if (frontMatter > 0 && !lines.slice(0, frontMatter).some((line) => CHECKBOX_LINE.test(line))) {
    lines.fill("", 0, frontMatter + 1);
  }

  const tokens = parser.parse(lines.join("\n"), {});
  const items: Item[] = [];
  const prose = new Map<number, string>();
  const owners = new Array<Item | "title" | undefined>(lines.length);
  const open: { item: Item | undefined; group: string }[] = [];
  let heading: Heading | undefined;
  for (const [index, token] of tokens.entries()) {
    const [start = 0, end = 0] = token.map ?? [];
    if (token.level >= MOST_LEVELS - 2 && token.map) draft.stop(start + 1, "The list is nested too deeply.");
    if (token.type === "inline" && !owners[start]) {
      for (const [at, line] of token.content.split("\n").entries()) prose.set(start + at + 1, line);
    }
    if (token.type === "list_item_close") open.pop();
    if (token.type === "heading_open" && !open.length) {
      const level = Number(token.tag.slice(1));
      while (heading && heading.level >= level) heading = heading.above;
      heading = { level, text: tokens[index + 1]?.content ?? "", above: heading };
      if (level === 1) draft.name ??= heading.text;
    }
    if (token.type !== "list_item_open") continue;
    const { item: parent, group = "" } = open.at(-1) ?? {};
    const first =
      tokens[index + 1]?.nesting === 1 && tokens[index + 2]?.type === "inline" ? tokens[index + 2] : undefined;
    const content = first?.content ?? "";
    const box = CHECKBOX.exec(content);
    if (!box) {
      open.push({ item: parent, group: content });
      continue;
    }
    const line = start + 1;
    const words = withoutComments(content.slice(box[0].length)).trim();
    if (!words) {
      draft.note(line, "An item with no text is left out.");
      owners[start] = "title";
      open.push({ item: parent, group });
      continue;
    }
    const item: Item = {
      line,
      state: stateOf(box[1] ?? "", line, draft),
      text: words,
      body: [],
      parent,
      heading,
      group,
    };
    if (items.push(item) > PLAN_LIMITS.tasks) throw tooLarge(`${PLAN_LIMITS.tasks} tasks`);
    open.push({ item, group });
    owners.fill(item, start, end).fill("title", start, first?.map?.[1]);
    for (let at = start + 1; at < (first?.map?.[1] ?? 0); at++) {
      if (CHECKBOX_LINE.test(lines[at] ?? "")) draft.problem(at + 1, "This item is indented too far, or malformed.");
    }
  }

  for (const [index, line] of lines.entries()) {
    const owner = owners[index];
    if (owner === "title") continue;
    owner?.body.push(line);
    if (CHECKBOX_LINE.test(line)) {
      draft.note(index + 1, "A checkbox in code, in a comment, in HTML or outside a list is not a task.");
    }
  }
  return { items, prose };
}

/** The item's body, less the indentation that all its lines share. */
export function bodyOf({ body }: Item): string {
  const indent = body.reduce((least, line) => (line.trim() ? Math.min(least, line.search(/\S/)) : least), Infinity);
  return body.map((line) => line.slice(indent).trimEnd()).join("\n");
}
