// WhatsApp has no plain mode and no escapes, but it formats nothing between triple backticks.

const TICKS = "```";
const FENCE = /^\s*(`{3,10})([\w+#.-]{0,20})\s*$/;

/** A pair of marks that WhatsApp could swallow. One inside a word, as in snake_case, opens nothing. */
const MARKED = /(?<![a-zA-Z\d])([*_~])(?=\S).*\1|`.*`/;

/** An invisible word joiner is the only way to keep three backticks from opening or closing a block. */
const breakTicks = (line: string): string => line.replace(/`{3,}/g, (run) => [...run].join("\u2060"));

function literal(line: string): string {
  if (!MARKED.test(line)) return line;
  // A backtick at either end would run into the ones around it.
  return TICKS + breakTicks(line).replace(/^`/, " `").replace(/`$/, "` ") + TICKS;
}

/** Keeps code blocks, and sets in monospace any other line that would lose characters to formatting. */
export function asText(source: string): string {
  let open: string | undefined;
  const lines = source.split("\n").map((line) => {
    const [, ticks, language] = FENCE.exec(line) ?? [];
    if (!ticks || (open && (language || ticks.length < open.length))) return open ? breakTicks(line) : literal(line);
    open = open ? undefined : ticks;
    return TICKS;
  });
  return [...lines, ...(open ? [TICKS] : [])].join("\n").toWellFormed();
}

/** The most that text can take up once it has been through `asText`, whether in a code block or not. */
export const sizeAsText = (text: string): number => text.split("\n").map(literal).join("\n").length;
