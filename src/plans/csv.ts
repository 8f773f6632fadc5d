// CSV as Jira, Linear and spreadsheets export it.
import { foldCase, listed } from "../protocol/text.ts";
import { type Column, columnNamed, positionsIn } from "./columns.ts";
import { type Draft, type Entry, sections } from "./draft.ts";
import { quoted, shown, tooLarge } from "./findings.ts";
import { generateIds } from "./ids.ts";
import { PLAN_LIMITS, type State } from "./plan.ts";
import { type Header, readRows } from "./table.ts";
import { readPriority, readState, stateNamed, wordKey } from "./words.ts";

/** A row's cells of one kind that are not empty. */
type Cells = (column: Column) => string[];

const NOTHING = /^(|-|–|—|none|n\/a)$/i;
const ZERO_DECIMAL = /(?<=^\d{1,20})\.0+$/;
const LINEAR_SCALE = ["normal", "urgent", "high", "normal", "low"] as const;

function stateOf(cells: Cells, line: number, draft: Draft): State {
  const [status = ""] = cells("status");
  const [resolution = ""] = cells("resolution");
  const [category = ""] = cells("category");
  // These columns hold a tick, a word or the date on which it happened.
  const marked = (column: Column): boolean =>
    cells(column).some(
      (cell) =>
        /^(1|100 ?%)$|\d[-/. ]\w+[-/. ]\d/.test(cell) || (cell !== "0" && readState(cell, line, draft) !== "open"),
    );
  // Teams name their own statuses, so the columns that the tracker fills in decide what those mean.
  let state = stateNamed(status);
  if (state !== "cancelled") state = stateNamed(category) ?? state;
  if (!state && marked("cancelled")) state = "cancelled";
  if (!state && (marked("done") || (resolution && stateNamed(resolution) !== "open"))) state = "done";
  state ??= readState(status, line, draft);
  return state === "done" && stateNamed(resolution) === "cancelled" ? "cancelled" : state;
}

/** A cell may name one task by a title with commas in it, or several tasks by id or title. */
function references(cell: string, names: Set<string>): string[] {
  const known = (text: string): boolean => names.has(foldCase(text));
  const bare = (text: string): string => (known(text) ? text : text.replace(/^#(?=\d)/, "").replace(ZERO_DECIMAL, ""));
  if (known(cell)) return [cell];
  return cell
    .split(/[,;|\n]/)
    .map((part) => part.trim())
    .filter((part) => known(part) || !NOTHING.test(part))
    .flatMap((part) => {
      const words = part.split(/\s+/).filter((word) => !/^(and|&)$/i.test(word));
      return !known(part) && words.length && words.map(bare).every(known) ? words : [part];
    })
    .map(bare);
}

/** A column of numbers is often exported as 1.0, 2.0. Beside a 1.1 or a 1, though, a 1.0 is meant as it is written. */
function dropZeroDecimals(entries: Entry[]): void {
  const ids = new Set(entries.map(({ id }) => id));
  const whole = (id: string): string => id.replace(ZERO_DECIMAL, "");
  if ([...ids].some((id) => (whole(id) === id ? /^\d+\.\d/.test(id) : ids.has(whole(id))))) return;
  for (const entry of entries) entry.id = whole(entry.id);
}

function formatOf(header: string[]): string {
  const has = (name: string): boolean => header.some((cell) => wordKey(cell) === name);
  if (has("issuekey")) return "Jira CSV";
  return has("team") && (has("cyclenumber") || has("parentissue")) ? "Linear CSV" : "CSV";
}

export function readCsv(text: string, header: Header, draft: Draft): string {
  const [top, ...rows] = readRows(text, header, draft);
  const names = top?.cells ?? [];
  if (names.length * rows.length > PLAN_LIMITS.cells) throw tooLarge(`${PLAN_LIMITS.cells} cells`);
  const format = formatOf(names);
  const positions = positionsIn(names);
  if (!positions.has("title")) positions.set("title", positions.get("description")?.splice(0, 1) ?? []);
  const [idAt = -1] = positions.get("id") ?? [];
  const [titleAt = -1, ...otherTitles] = positions.get("title") ?? [];
  for (const column of ["id", "title", "status", "priority"] as const) {
    const [first, second] = (positions.get(column) ?? []).map((at) => names[at] ?? "");
    if (first && second && wordKey(first) === wordKey(second)) {
      draft.problem(header.line, `Two columns are named ${quoted(first)}. Rename one.`);
    }
  }
  for (const [index, line] of text.split("\n", header.line - 1).entries()) {
    const words = line.replaceAll(header.delimiter, " ").replaceAll('"', "").trim();
    if (words && !/^sep=/i.test(words)) draft.note(index + 1, "Text above the header is left out.");
  }

  const heading = foldCase(names.join());
  const read = new Map<Entry, Cells>();
  const unread = new Set<number>();
  for (const { line, cells: row } of rows) {
    if (foldCase(row.join()) === heading) {
      draft.note(line, "The header is repeated, and is left out.");
      continue;
    }
    if (row.slice(names.length).some(Boolean)) {
      const counts = `The row has ${row.length} cells and the header ${names.length}`;
      draft.problem(line, `${counts}. Put quotes around a cell that holds the delimiter.`);
      continue;
    }
    if (idAt >= 0 && /^(grand )?totals?:?$/i.test(row.find(Boolean) ?? "") && !(row[idAt] && row[titleAt])) {
      draft.note(line, "A row of totals is left out.");
      continue;
    }
    if (row.length < names.length) draft.note(line, "The row is short, and its last cells are taken as empty.");
    for (const [at, cell] of row.entries()) if (cell) unread.add(at);
    // Exports put an apostrophe before text that a spreadsheet would run as a formula.
    const cell = (at: number): string => (row[at] ?? "").replace(/^'(?=[-+=@>])/, "");
    const cells: Cells = (column) => (positions.get(column) ?? []).map(cell).filter(Boolean);
    const described = [...(positions.get("description") ?? []), ...otherTitles];
    const entry = draft.add({
      id: cell(idAt),
      line,
      title: cell(titleAt),
      aliases: [...cells("id").flatMap((id) => [id, id.replace(/^#/, "").replace(ZERO_DECIMAL, "")]), cell(titleAt)],
      description: sections(described.map((at, index) => [index ? (names[at] ?? "") : "", cell(at)])),
      state: stateOf(cells, line, draft),
      priority: readPriority(cells("priority")[0] ?? "", line, draft, format === "Linear CSV" ? LINEAR_SCALE : []),
      paths: cells("paths")
        .flatMap((list) => list.split(/[;\n]|,(?![^{}]{0,200}\})/).map((path) => path.trim()))
        .filter((path) => !NOTHING.test(path)),
      needs: [],
    });
    if (!entry.id && idAt >= 0) draft.note(line, "The row has no id, so it gets one from its title.");
    read.set(entry, cells);
  }

  dropZeroDecimals(draft.entries);
  const known = new Set(draft.entries.flatMap(({ aliases = [] }) => aliases.map(foldCase)));
  for (const [entry, cells] of read) {
    const linked = (column: Column): string[] => cells(column).flatMap((cell) => references(cell, known));
    entry.needs = linked("needs");
    entry.blocks = linked("blocks");
    [entry.parent] = linked("parent");
  }
  generateIds(draft, ({ parent = "", description = "" }) => `${parent} ${description}`);
  const left = [...unread].sort((a, b) => a - b).filter((at) => !columnNamed(names[at] ?? ""));
  const leftNames = [...new Set(left.map((at) => shown(names[at] || `column ${at + 1}`)))];
  if (left.length) draft.note(header.line, `These columns are left out: ${listed(leftNames, 40)}.`);
  return format;
}
