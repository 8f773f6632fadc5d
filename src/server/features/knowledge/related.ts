// What a claim brings with it: the notes on its paths, and the outlines of its task's contexts.

import { z } from "zod";
import { LIMITS } from "../../../protocol/limits.ts";
import type { Target } from "../../../protocol/paths/targets.ts";
import { brief } from "../../../protocol/text.ts";
import type { Database } from "../../kernel/database.ts";
import { nonNegativeInt } from "../../kernel/fields.ts";
import { overlappingHints, storedTarget } from "../../kernel/path-index.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { author, showAuthor } from "../tokens/authors.ts";
import { findContext, outline, outlineOf } from "./context-store.ts";

const NOTES_SHOWN = 5;

export const relatedNotes = z
  .array(
    z.object({
      id: nonNegativeInt,
      kind: z.string(),
      author: z.string(),
      written_by: author.optional(),
      text: z.string(),
    }),
  )
  .optional()
  .describe(`The newest ${NOTES_SHOWN} about these paths, in brief; search with note_id gives one whole`);

export function notesOn(tx: Transaction, targets: readonly Target[]): z.output<typeof relatedNotes> {
  const { db } = tx;
  if (!db.get("SELECT 1 FROM note_paths LIMIT 1")) return undefined;
  const rows = overlappingHints<{ note: number; path: string }>(db, "note_paths", targets, ({ path }) =>
    storedTarget(path),
  );
  const ids = [...new Set(rows.map(({ note }) => note))].sort((a, b) => b - a).slice(0, NOTES_SHOWN);
  type Row = NonNullable<z.output<typeof relatedNotes>>[number] & { author_id: string | null };
  const notes = ids.flatMap((id) =>
    db.all<Row>("SELECT id, kind, author, author_id, text FROM notes WHERE id = ?", id),
  );
  return notes.length
    ? notes.map(({ author_id, ...note }) => ({
        ...note,
        written_by: showAuthor(tx, author_id),
        text: brief(note.text, 300),
      }))
    : undefined;
}

export const relatedContexts = z
  .array(
    z.object({
      name: z.string(),
      summary: z.string(),
      version: nonNegativeInt.optional(),
      outline: outline.optional(),
    }),
  )
  .optional()
  .describe("Those that the task names");

export function outlinesOf(db: Database, names: readonly string[]): z.output<typeof relatedContexts> {
  let charsLeft = LIMITS.pageChars / 2;
  const contexts = names.map((name) => {
    const row = findContext(db, name);
    if (!row || row.deleted) return { name, summary: "No such context has been shared." };
    const entry = { name: row.name, summary: row.summary, version: row.version, outline: outlineOf(db, row.key) };
    charsLeft -= JSON.stringify(entry).length;
    return charsLeft >= 0
      ? entry
      : { name: row.name, summary: "Its outline did not fit. Get it with read_context.", version: row.version };
  });
  return contexts.length ? contexts : undefined;
}
