import type { Feature } from "../../kernel/feature.ts";
import { type ContextRow, contextDocument, type SectionRow, sectionDocument } from "./context-store.ts";
import { addNote, deleteNote, listNotes, type NoteRow, noteDocument } from "./notes.ts";
import { readContext } from "./read.ts";
import { deleteContext, shareContext } from "./share.ts";

export const knowledge: Feature = {
  operations: [shareContext, readContext, addNote, listNotes, deleteNote, deleteContext],

  briefing({ db }) {
    const names = db.column<string>("SELECT name FROM contexts INDEXED BY contexts_present WHERE deleted = 0 LIMIT 10");
    return names.length ? { contexts: names } : {};
  },

  *documents(db) {
    for (const note of db.each<NoteRow>("SELECT * FROM notes")) yield noteDocument(note);
    for (const context of db.all<ContextRow>("SELECT * FROM contexts WHERE deleted = 0")) {
      yield contextDocument(context);
      const sections = db.each<SectionRow>(
        "SELECT * FROM sections WHERE context = ? AND value IS NOT NULL",
        context.key,
      );
      for (const section of sections) yield sectionDocument(context.name, section);
    }
  },
};
