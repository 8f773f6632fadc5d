import { z } from "zod";
import { CoordError } from "../../../protocol/errors.ts";
import { encodeValue, KiB } from "../../../protocol/limits.ts";
import { brief, foldCase } from "../../../protocol/text.ts";
import { iso } from "../../../protocol/time.ts";
import type { Database } from "../../kernel/database.ts";
import {
  nextCursor,
  nonBlankText,
  nonNegativeInt,
  pageArguments,
  pathList,
  singleLine,
  strings,
  timestamp,
} from "../../kernel/fields.ts";
import { operation } from "../../kernel/operation.ts";
import { numericCursor, page } from "../../kernel/paging.ts";
import { parseTargets, pathsOf, prefixOf, storedTarget } from "../../kernel/path-index.ts";
import type { SearchDocument } from "../../kernel/search-index.ts";
import { addDocument, documentNumber, removeDocument } from "../../kernel/search-index.ts";
import { address } from "../messages/addresses.ts";
import { sendAsCaller } from "../messages/send.ts";
import { author, recordAuthor, showAuthor } from "../tokens/authors.ts";

export interface NoteRow {
  /** The revision at which it was added. */
  id: number;
  kind: string;
  author: string;
  author_id: string | null;
  at: number;
  tags: string;
  paths: string;
  text: string;
}

const findNote = (db: Database, id: number): NoteRow | undefined =>
  db.get<NoteRow>("SELECT * FROM notes WHERE id = ?", id);

export function knownNote(db: Database, id: number): NoteRow {
  const row = findNote(db, id);
  if (row) return row;
  throw new CoordError("not_found", `There is no note ${id}. It may have been deleted; search for it by its words.`);
}

export function noteDocument({ id, kind, tags, paths, text, at }: NoteRow): SearchDocument {
  const title = [kind, ...JSON.parse(tags), ...JSON.parse(paths)].join(" ");
  return { number: documentNumber(id), kind: "note", ref: id, title, body: text, at };
}

export const addNote = operation({
  name: "add_note",
  toolset: "knowledge",
  description:
    "Record a finding or decision so that nobody has to work it out again. With paths, whoever claims them is shown it. notify also mails it, to send_message's addresses.",
  effect: "add",
  input: {
    text: nonBlankText,
    kind: singleLine(40).optional().describe("Such as finding (default) or decision"),
    tags: z.array(singleLine(64)).max(20).optional(),
    paths: pathList.optional(),
    notify: z.array(address).max(20).optional(),
  },
  output: { id: nonNegativeInt },
  run({ text, kind = "finding", tags = [], paths = [], notify = [] }, call) {
    const { db } = call;
    encodeValue("The note", text, 32 * KiB);
    const targets = parseTargets(call, paths);
    const id = call.emit("note.added", {
      id: call.nextRevision(),
      kind: foldCase(kind),
      preview: brief(text, 120),
    });
    const stored = {
      tags: JSON.stringify([...new Set(tags)]),
      paths: encodeValue("paths", pathsOf(targets), 512 * KiB),
    };
    const row: NoteRow = {
      id,
      kind: foldCase(kind),
      author: call.actor,
      author_id: recordAuthor(call),
      at: call.now,
      ...stored,
      text,
    };
    db.put("notes", row);
    for (const target of targets) db.put("note_paths", { prefix: prefixOf(target), note: id, path: target.path });
    addDocument(db, noteDocument(row));
    for (const to of new Set(notify)) sendAsCaller(call, { to, body: text, data: { note_id: id, kind: row.kind } });
    return { id };
  },
});

export const listNotes = operation({
  name: "list_notes",
  toolset: null,
  description: "Whole notes, newest first.",
  effect: "read",
  input: pageArguments,
  output: {
    notes: z.array(
      z.object({
        id: nonNegativeInt,
        kind: z.string(),
        author: z.string(),
        written_by: author.optional(),
        at: timestamp,
        tags: strings,
        paths: strings,
        text: z.string(),
      }),
    ),
    ...nextCursor,
  },
  run(args, call) {
    const { items, more } = page(args, {
      rows: call.db.each<NoteRow>(
        "SELECT * FROM notes WHERE id < ? ORDER BY id DESC",
        numericCursor(args.cursor, Number.MAX_SAFE_INTEGER),
      ),
      show: ({ author_id, ...row }) => ({
        ...row,
        written_by: showAuthor(call, author_id),
        at: iso(row.at),
        tags: JSON.parse(row.tags),
        paths: JSON.parse(row.paths),
      }),
      cursorOf: (row) => row.id,
    });
    return { notes: items, ...more };
  },
});

export const deleteNote = operation({
  name: "delete_note",
  toolset: null,
  description: "Remove a note.",
  effect: "change",
  idempotent: true,
  input: { id: nonNegativeInt },
  output: { deleted: z.boolean() },
  frees: () => true,
  run({ id }, call) {
    const { db } = call;
    const row = findNote(db, id);
    if (!row) return { deleted: false };
    for (const target of (JSON.parse(row.paths) as string[]).map((path) => storedTarget(path)))
      db.run("DELETE FROM note_paths WHERE prefix = ? AND note = ?", prefixOf(target), id);
    db.run("DELETE FROM notes WHERE id = ?", id);
    removeDocument(db, documentNumber(id));
    call.emit("note.deleted", { id });
    return { deleted: true };
  },
});
