import { cut } from "./text.ts";

/** The size of a text inside JSON. Some clients show a model the whole MCP result, where its quotes are escaped. */
export const quotedSize = (text: string): number => JSON.stringify(text).length;

/** A start of `text`, close to the longest, whose `sizeOf` is within `budget`. */
export function fittingPrefix(text: string, budget: number, sizeOf = quotedSize): string {
  let part = cut(text, Math.max(budget, 0));
  for (let size = sizeOf(part); part && size > budget; size = sizeOf(part)) {
    part = cut(part, Math.max(Math.floor((part.length * budget) / size) - 1, 0));
  }
  return part;
}
