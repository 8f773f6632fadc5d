import { z } from "zod";
import { CoordError } from "../../../protocol/errors.ts";
import { byLikeness, foldCase, listed } from "../../../protocol/text.ts";
import type { Database } from "../../kernel/database.ts";
import { nonNegativeInt, singleLine } from "../../kernel/fields.ts";
import type { SearchDocument } from "../../kernel/search-index.ts";

export const contextName = singleLine(100);
export const sectionName = singleLine(80);

export interface ContextRow {
  key: string;
  name: string;
  /** Counts this context's changes. The row outlives deletion, so that a version is never used twice. */
  version: number;
  deleted: number;
  summary: string;
  summary_given: number;
  summary_version: number;
  updated_by: string;
  updated_at: number;
  document: number;
}

export interface SectionRow {
  context: string;
  name: string;
  position: number;
  version: number;
  size: number;
  updated_at: number;
  document: number;
  /** JSON. Null once removed, which a delta has to report. */
  value: string | null;
}

export const findContext = (db: Database, name: string): ContextRow | undefined =>
  db.get<ContextRow>("SELECT * FROM contexts WHERE key = ?", foldCase(name));

export function knownContext(db: Database, name: string): ContextRow {
  const row = findContext(db, name);
  if (row && !row.deleted) return row;
  const names = byLikeness(
    name,
    db.column<string>("SELECT name FROM contexts INDEXED BY contexts_present WHERE deleted = 0 LIMIT 500"),
  );
  throw new CoordError(
    "not_found",
    `There is no context ${name}. ${names.length ? `There are: ${listed(names)}.` : "share_context makes one."}`,
  );
}

export const findSection = (db: Database, context: string, name: string): SectionRow | undefined =>
  db.get<SectionRow>("SELECT * FROM sections WHERE context = ? AND name = ?", context, name);

/** A section as it reads: text as it is, and any other value as JSON. */
export const textOf = (value: string): string => (value.startsWith('"') ? JSON.parse(value) : value);

export const outline = z.array(z.object({ name: z.string(), size: nonNegativeInt.describe("Characters") }));

export const outlineOf = (db: Database, context: string): z.output<typeof outline> =>
  db.all("SELECT name, size FROM sections WHERE context = ? AND value IS NOT NULL ORDER BY position", context);

export function contextDocument({ document, name, summary, summary_given, updated_at }: ContextRow): SearchDocument {
  // A derived summary only repeats text from the sections, which are indexed themselves, so it is left out.
  return {
    number: document,
    kind: "context",
    ref: name,
    title: name,
    body: summary_given ? summary : "",
    at: updated_at,
  };
}

export function sectionDocument(context: string, { document, name, value, updated_at }: SectionRow): SearchDocument {
  return {
    number: document,
    kind: "context",
    ref: context,
    section: name,
    title: name,
    body: textOf(value ?? ""),
    at: updated_at,
  };
}
