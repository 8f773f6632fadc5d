import { spansOf } from "../spans.ts";

export const MAX_CHARS = 2000;

/** What starts a style, a masked link or a mention anywhere, and a heading, quote or list at the start of a line. */
const MARKUP = /[\\*_~|`[<]|(?<=^ *)[#>-]|(?<=^ *\d+)\.(?= )/gm;

const escaped = (text: string): string => text.replace(MARKUP, "\\$&");

/** Markdown that shows the text as it is. Discord ends a code block at any three backticks, so such code is escaped. */
export const markdown = (whole: string): string =>
  spansOf(whole)
    .map(({ text, code, isUrl }) =>
      isUrl || (code && !code.includes("```") && !text.startsWith("````")) ? text : escaped(text),
    )
    .join("");

/** At least the length of the text's Markdown, wherever in a message it stands. */
export const sizeOf = (text: string): number => text.length + (text.match(/[\\*_~|`[<#>-]|\.(?= |$)/g)?.length ?? 0);
