import { createHash } from "node:crypto";
import { cut, foldCase } from "../protocol/text.ts";
import type { Draft, Entry } from "./draft.ts";
import { quoted } from "./findings.ts";

const plain = (title: string): string => foldCase(title).replace(/\s+/g, " ").trim();

const digest = (title: string, place: string): string =>
  createHash("sha256")
    .update(`${plain(place)}\n${plain(title)}`)
    .digest("hex");

function idFrom(title: string, place: string): string {
  const words = cut(plain(title).replace(/[^\p{L}\p{N}\p{M}]+/gu, "-"), 24).replace(/^-|-$/g, "");
  return `${words || "task"}-${digest(title, place).slice(0, 8)}`;
}

/**
 * Gives an id to each entry that has none. It comes from the title alone, so it survives moving and ticking.
 * Only where titles repeat does the entry's place, such as its heading, tell them apart.
 * `pathOf` names that place without using generated ids, so that it stays the same when other items are added.
 */
export function generateIds(draft: Draft, placeOf: (entry: Entry) => string = () => "", pathOf = placeOf): void {
  const unnamed = draft.entries.filter(({ id }) => !id);
  const titles = new Map<string, number>();
  const count = (counts: Map<string, number>, key: string): number => {
    const next = (counts.get(key) ?? 0) + 1;
    counts.set(key, next);
    return next;
  };
  for (const { title } of unnamed) count(titles, plain(title));
  const ids = new Map<string, number>();
  const paths = new Map<string, number>();
  for (const entry of unnamed) {
    const id = idFrom(entry.title, titles.get(plain(entry.title)) === 1 ? "" : placeOf(entry));
    const nth = count(ids, id);
    if (nth > 1) draft.note(entry.line, `${quoted(entry.title)} is repeated, and arrives as a task each time.`);
    entry.id = nth > 1 ? `${id}-${nth}` : id;
    entry.generatedId = true;
    entry.titleId = idFrom(entry.title, "");
    const path = digest(entry.title, pathOf(entry));
    entry.place = `${path.slice(0, 16)}-${count(paths, path)}`;
  }
}
