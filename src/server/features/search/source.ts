import type { Database } from "../../kernel/database.ts";
import type { SearchDocument } from "../../kernel/search-index.ts";
import { contextDocument, findSection, knownContext, sectionDocument } from "../knowledge/context-store.ts";
import { knownNote, noteDocument } from "../knowledge/notes.ts";
import { knownMessage, messageDocument } from "../messages/store.ts";
import { knownTask, taskDocument } from "../tasks/store.ts";
import type { HitRow } from "./query.ts";

/** The document behind a hit, as it was written. The index holds only a folded copy. */
export function sourceOf(db: Database, { kind, ref, section, at }: HitRow): SearchDocument {
  if (kind === "note") return noteDocument(knownNote(db, Number(ref)));
  if (kind === "message") return messageDocument(knownMessage(db, Number(ref)));
  if (kind === "task") return taskDocument(knownTask(db, String(ref)), at);
  const context = knownContext(db, String(ref));
  const row = section === null ? undefined : findSection(db, context.key, section);
  return row ? sectionDocument(context.name, row) : contextDocument(context);
}
