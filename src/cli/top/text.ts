// Fits others' text into a terminal's columns.
import stringWidth from "string-width";

const graphemes = new Intl.Segmenter();

/** No terminal is this wide, so the rest of a long text need not be measured. */
const LONGEST_LINE = 4000;

/** Controls and direction marks become a sign that something was there. */
const oneLine = (text: string): string =>
  text
    .replace(/[\t\r\n\u2028\u2029]+/g, " ")
    .replace(/[\p{Cc}\p{Bidi_Control}]/gu, "\ufffd")
    .toWellFormed();

export const charactersOf = (text: string): string[] => Array.from(graphemes.segment(text), ({ segment }) => segment);

/** The longest start of a line that fits, never cut inside a character. */
function startOf(line: string, columns: number): string {
  let used = 0;
  for (const { segment, index } of graphemes.segment(line)) {
    used += stringWidth(segment);
    if (used > columns) return line.slice(0, index);
  }
  return line;
}

function fit(text: string, columns: number): string {
  const line = oneLine(text.slice(0, LONGEST_LINE));
  if (startOf(line, columns) === line) return line;
  return columns > 0 ? `${startOf(line, columns - 1)}…` : "";
}

/** Breaks at spaces where it can. Nothing is left out but the space at a break. */
export function wrap(text: string, columns: number): string[] {
  return text.split(/\r?\n/).flatMap((paragraph) => {
    const lines: string[] = [];
    let rest = oneLine(paragraph);
    do {
      const start = startOf(rest.slice(0, columns * 16), columns) || rest.slice(0, 1);
      const space = start.length < rest.length ? rest.lastIndexOf(" ", start.length) : -1;
      lines.push(space > 0 ? rest.slice(0, space) : start);
      rest = rest.slice(space > 0 ? space + 1 : start.length);
    } while (rest);
    return lines;
  });
}

/** The end of what is being typed. */
export function endOf(text: string, columns: number): string {
  const characters = charactersOf(oneLine(text.slice(-LONGEST_LINE)));
  let used = 0;
  const cut = characters.findLastIndex((character) => {
    used += stringWidth(character);
    return used > columns - 1;
  });
  return cut < 0 ? characters.join("") : `…${characters.slice(cut + 1).join("")}`;
}

const TONES = { plain: "", bold: "1", dim: "2", red: "31", green: "32", yellow: "33", chosen: "7" };
export type Tone = keyof typeof TONES;
export type Span = [text: string, tone?: Tone];

/** The only way onto the screen: it makes each part harmless, and cuts the line at the edge. */
export function paint(spans: Span[], columns: number, colour: boolean): string {
  let left = columns;
  return spans
    .map(([text, tone = "plain"]) => {
      const shown = fit(text, left);
      left = shown.endsWith("…") && !text.endsWith("…") ? 0 : left - stringWidth(shown);
      return colour && shown && tone !== "plain" ? `\x1b[${TONES[tone]}m${shown}\x1b[0m` : shown;
    })
    .join("");
}
