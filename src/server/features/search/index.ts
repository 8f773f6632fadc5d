import { z } from "zod";
import { CoordError } from "../../../protocol/errors.ts";
import { LIMITS } from "../../../protocol/limits.ts";
import { brief, cut } from "../../../protocol/text.ts";
import { iso } from "../../../protocol/time.ts";
import type { Feature } from "../../kernel/feature.ts";
import { nextCursor, nonNegativeInt, pageArguments, text, timestamp } from "../../kernel/fields.ts";
import { operation } from "../../kernel/operation.ts";
import { numericCursor, page } from "../../kernel/paging.ts";
import { addDocument, documentNumber, INDEXED_CHARS } from "../../kernel/search-index.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { knownNote } from "../knowledge/notes.ts";
import { findHits, type HitRow, termsOf } from "./query.ts";
import { patternsOf, snippetOf } from "./snippet.ts";
import { sourceOf } from "./source.ts";

const kind = z.enum(["note", "context", "task", "message"]);

function parseSince(since = "0"): { fromNumber: number; fromTime: number } {
  if (/^\d{1,12}$/.test(since)) return { fromNumber: documentNumber(Number(since) + 1), fromTime: 0 };
  if (/^\d{4}-\d\d-\d\d/.test(since) && Date.parse(since)) return { fromNumber: 0, fromTime: Date.parse(since) };
  throw new CoordError("invalid_argument", "since must be a time such as 2026-01-31T09:00:00Z, or an event's seq.");
}

const hit = z.object({
  kind,
  id: z.union([z.string(), z.number()]).describe("For a context, its name"),
  snippet: z.string(),
  section: z.string().optional(),
  at: timestamp,
});

function show({ db, cost }: Transaction, row: HitRow, patterns: readonly RegExp[]): z.output<typeof hit> {
  const { kind, ref, section, at } = row;
  const { title, body } = sourceOf(db, row);
  const searched = body.slice(0, INDEXED_CHARS);
  cost.spend("indexed_characters", searched.length * Math.ceil(patterns.length / 8));
  const snippet = snippetOf(searched, patterns);
  const text = kind === "task" && snippet ? `${cut(title, 150)}: ${snippet}` : snippet || cut(title, 200);
  return { kind, id: ref, snippet: brief(text, 400), section: section ?? undefined, at: iso(at) };
}

const search = operation({
  name: "search",
  toolset: "knowledge",
  description:
    "Search notes, contexts, tasks and messages before working something out yourself. Best first; newest first with no query. note_id reads one note whole.",
  effect: "read",
  input: {
    query: z.string().optional(),
    kinds: z.array(kind).optional(),
    since: text(40).optional().describe("A time, or an event's seq"),
    note_id: nonNegativeInt.optional(),
    ...pageArguments,
  },
  output: { hits: z.array(hit), ...nextCursor },
  run({ query = "", kinds = [], since, note_id, ...paging }, call) {
    const { db, cost } = call;
    if (note_id !== undefined) {
      const { id, text, at } = knownNote(db, note_id);
      return { hits: [{ kind: "note" as const, id, snippet: text, at: iso(at) }] };
    }
    const terms = termsOf(query);
    if (query.trim() && terms.length === 0) return { hits: [] };
    const offset = numericCursor(paging.cursor, 0);
    const limit = Math.min(paging.limit ?? 10, 100);
    const rows = findHits(db, { terms, kinds, ...parseSince(since || undefined) }, offset + limit + 1).slice(offset);
    const patterns = patternsOf(terms);
    const { items, more } = page(
      { ...paging, limit },
      {
        rows,
        cost,
        show: (row) => show(call, row, patterns),
        cursorOf: (row) => offset + rows.indexOf(row) + 1,
        maxChars: LIMITS.pageChars,
      },
    );
    return { hits: items, ...more };
  },
});

export const searchFeature: Feature = {
  operations: [search],
  unexported: ["search"],

  /** The index is empty after an import, and after the migration that made it. */
  onOpen(db, features) {
    if (db.get("SELECT 1 FROM search LIMIT 1")) return;
    for (const feature of features) for (const document of feature.documents?.(db) ?? []) addDocument(db, document);
  },
};
