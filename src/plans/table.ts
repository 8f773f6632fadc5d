import { CsvError, parse } from "csv-parse/sync";
import { columnNamed } from "./columns.ts";
import { lineAt } from "./decode.ts";
import { type Findings, tooLarge } from "./findings.ts";
import { CHECKBOX_LINE } from "./markdown.ts";
import { PLAN_LIMITS } from "./plan.ts";

const LINES_SEARCHED = 50;
const MOST_COLUMNS = 5000;
/** On one line, counting those inside quotes. */
const MOST_DELIMITERS = 100_000;

export interface Header {
  line: number;
  delimiter: string;
  /** How many kinds of column it names. */
  known: number;
}

export interface Row {
  line: number;
  cells: string[];
}

/** The line near the top that reads most like a header, with the delimiter that makes it so. */
export function findHeader(text: string): Header | undefined {
  const lines = text.split("\n", LINES_SEARCHED);
  const declared = /^"?sep=(.)/i.exec(text)?.[1];
  let best: Header | undefined;
  for (const [index, line] of lines.entries()) {
    if (CHECKBOX_LINE.test(line)) break;
    // A line that starts with a bar belongs to a Markdown table.
    for (const delimiter of declared ? [declared] : line.startsWith("|") ? [] : [",", ";", "\t", "|"]) {
      const columns = new Set(line.split(delimiter, MOST_COLUMNS).map(columnNamed));
      columns.delete(undefined);
      const hasTitle = columns.has("title") || (columns.has("description") && columns.size > 1);
      if (hasTitle && columns.size > (best?.known ?? 0)) best = { line: index + 1, delimiter, known: columns.size };
    }
  }
  return best;
}

/** Counts delimiters, so that a file with too many is refused before the slower parser sees it. */
function checkSize(lines: string[], header: Header, findings: Findings): void {
  let cells = 0;
  for (const [index, line] of lines.entries()) {
    const count = line.split(header.delimiter, MOST_DELIMITERS).length;
    if (count === MOST_DELIMITERS) findings.stop(header.line + index, `A row may have ${MOST_COLUMNS} cells.`);
    cells += count;
    if (cells > PLAN_LIMITS.cells) throw tooLarge(`${PLAN_LIMITS.cells} cells`);
  }
}

/** The header and the rows below it that are not empty. */
export function readRows(text: string, header: Header, findings: Findings, relaxQuotes = false): Row[] {
  const above = header.line - 1;
  const lines = text.split("\n").slice(above);
  checkSize(lines, header, findings);
  const rows: Row[] = [];
  let ended = 0;
  try {
    parse(lines.join("\n"), {
      delimiter: header.delimiter,
      record_delimiter: "\n",
      relax_column_count: true,
      relax_quotes: relaxQuotes,
      skip_empty_lines: true,
      trim: true,
      on_record: (cells: string[], { lines: end }) => {
        ended = end;
        const joined = cells.join("");
        const line = above + end + 1 - lineAt(joined, joined.length);
        if (cells.length > MOST_COLUMNS) findings.stop(line, `A row may have ${MOST_COLUMNS} cells.`);
        rows.push({ line, cells: cells.map((cell) => cell.trim()) });
        if (rows.length > 2 * PLAN_LIMITS.tasks) throw tooLarge(`${PLAN_LIMITS.tasks} tasks`);
        return null;
      },
    });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    // A quote inside an unquoted cell, as in 5" screen, is plain text. Any other stray quote could swallow rows.
    if (error.code === "INVALID_OPENING_QUOTE" && !relaxQuotes) return readRows(text, header, findings, true);
    const start = lines.findIndex((line, index) => index >= ended && line.trim());
    findings.stop(above + start + 1, 'A quoted cell is not closed properly. Write a quote inside one as "".');
  }
  return rows.filter(({ cells }) => cells.some(Boolean));
}
