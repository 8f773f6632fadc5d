import { CoordError } from "../../protocol/errors.ts";
import { LIMITS } from "../../protocol/limits.ts";
import { quotedSize } from "../../protocol/result-size.ts";
import type { Cost } from "./cost.ts";

const MAX_PAGE = 1000;

export interface PageArguments {
  limit?: number | undefined;
  cursor?: string | undefined;
  /** Set by the server under `?results=brief`: the page must fit a model, whatever its limit. */
  brief?: boolean | undefined;
}

interface PageSource<Row, Item> {
  rows: Iterable<Row>;
  show(row: Row): Item;
  cursorOf(row: Row): string | number;
  defaultLimit?: number;
  maxChars?: number;
  /** For items that take much work to show: the page then also ends before the call would be refused. */
  cost?: Cost;
}

/** Takes rows until the limit. With no limit given, it also stops at a size that suits a model's context. */
export function page<Row, Item>(
  { limit, brief }: PageArguments,
  { rows, show, cursorOf, defaultLimit = 100, maxChars, cost }: PageSource<Row, Item>,
): { items: Item[]; more: { next_cursor?: string } } {
  const most = Math.min(limit ?? defaultLimit, MAX_PAGE);
  let charsLeft = maxChars ?? (limit === undefined ? LIMITS.pageChars : LIMITS.valueBytes);
  if (brief) charsLeft = Math.min(charsLeft, LIMITS.briefPageChars);
  const sizeOf = (json: string): number => (brief ? quotedSize(json) : json.length + 1);
  const items: Item[] = [];
  let last: Row | undefined;
  for (const row of rows) {
    const full = items.length >= most || (items.length > 0 && cost?.halfSpent);
    const item = full ? undefined : show(row);
    charsLeft -= item === undefined ? Infinity : sizeOf(JSON.stringify(item));
    if (last !== undefined && charsLeft < 0) return { items, more: { next_cursor: String(cursorOf(last)) } };
    items.push(item as Item);
    last = row;
  }
  return { items, more: {} };
}

export function numericCursor(cursor: string | undefined, start: number): number {
  if (cursor === undefined || cursor === "") return start;
  if (/^\d{1,15}$/.test(cursor)) return Number(cursor);
  throw new CoordError("invalid_argument", "cursor is not one this list gave. Pass the last result's next_cursor.");
}
