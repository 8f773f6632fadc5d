import { z } from "zod";
import { CoordError } from "../../../protocol/errors.ts";
import { encodeValue } from "../../../protocol/limits.ts";
import { brief, cut, foldCase } from "../../../protocol/text.ts";
import { parseArguments } from "../../kernel/arguments.ts";
import type { Database } from "../../kernel/database.ts";
import { jsonObject, nonNegativeInt, text } from "../../kernel/fields.ts";
import { operation } from "../../kernel/operation.ts";
import { addDocument, documentNumber, removeDocument } from "../../kernel/search-index.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { truncateList } from "../events/log.ts";
import {
  type ContextRow,
  contextDocument,
  contextName,
  findContext,
  findSection,
  outlineOf,
  sectionDocument,
  sectionName,
  textOf,
} from "./context-store.ts";

const MAX_SECTIONS = 200;
const SUMMARY_CHARS = 240;

/** The opening sentences of the first sections, without headings or code if there is any prose. */
function deriveSummary(db: Database, context: string): string {
  const values = db.column<string>(
    "SELECT value FROM sections WHERE context = ? AND value IS NOT NULL ORDER BY position LIMIT 4",
    context,
  );
  const texts = values.map((value) => cut(textOf(value), 4000));
  const sentences = texts.flatMap((text) => {
    const prose = text.replace(/```[\s\S]*?(```|(?![\s\S]))|^#.*$/gm, "").trim();
    return /^[\s\S]+?([.!?](?=\s|$)|[。！？]|\n\n|$)/.exec(prose)?.[0] ?? [];
  });
  return brief((sentences.length ? sentences : texts).join(" "), SUMMARY_CHARS);
}

/** Writes the sections that differ, as part of the next revision, and gives their names. */
function writeSections(
  tx: Transaction,
  { key, name: title, version }: ContextRow,
  sections: [string, unknown][],
): string[] {
  const { db, now } = tx;
  return sections.flatMap(([given, content], index) => {
    const name = parseArguments(sectionName, given, "A section's name");
    const value = content === null ? null : encodeValue(`Section ${name}`, content);
    const old = findSection(db, key, name);
    if (value === (old?.value ?? null)) return [];
    const document = documentNumber(tx.nextRevision(), index + 1);
    const row = {
      context: key,
      name,
      // Document numbers only grow, so a new section goes last without a look at the others.
      position: old?.position ?? document,
      version,
      size: textOf(value ?? "").length,
      updated_at: now,
      document,
      value,
    };
    if (old) removeDocument(db, old.document);
    db.put("sections", row);
    if (value !== null) addDocument(db, sectionDocument(title, row));
    return [name];
  });
}

const tooMany = (): CoordError =>
  new CoordError("too_large", `A context holds at most ${MAX_SECTIONS} sections. Merge some, or start another.`, {
    limit: MAX_SECTIONS,
  });

export const shareContext = operation({
  name: "share_context",
  toolset: "knowledge",
  description:
    "Publish a plan, schema or API once, as named sections of text, instead of pasting it into messages. Sections merge by name; null removes one.",
  effect: "change",
  idempotent: true,
  input: { name: contextName, summary: text(2000).optional(), sections: jsonObject },
  output: { version: nonNegativeInt },
  run({ name, summary, sections }, call) {
    const { db, now, actor } = call;
    const entries = Object.entries(sections);
    if (entries.length > 2 * MAX_SECTIONS) throw tooMany();
    const found = findContext(db, name);
    const old = found?.deleted ? undefined : found;
    const version = (found?.version ?? 0) + 1;
    const given = summary ?? (old?.summary_given ? old.summary : "");
    const row: ContextRow = {
      key: foldCase(name),
      name: old?.name ?? name,
      version,
      deleted: 0,
      summary: given,
      summary_given: given ? 1 : 0,
      summary_version: version,
      updated_by: actor,
      updated_at: now,
      document: documentNumber(call.nextRevision()),
    };
    const changed = writeSections(call, row, entries);
    if (outlineOf(db, row.key).length > MAX_SECTIONS) throw tooMany();
    row.summary ||= deriveSummary(db, row.key);
    if (old?.summary === row.summary) {
      if (changed.length === 0 && old.summary_given === row.summary_given) return { version: old.version };
      row.summary_version = old.summary_version;
    }
    db.put("contexts", row);
    if (old) removeDocument(db, old.document);
    addDocument(db, contextDocument(row));
    call.emit("context.shared", { name: row.name, version, sections: truncateList(changed), count: changed.length });
    return { version };
  },
});

export const deleteContext = operation({
  name: "delete_context",
  toolset: null,
  description: "Remove a context and all its sections.",
  effect: "change",
  idempotent: true,
  input: { name: contextName },
  output: { deleted: z.boolean() },
  frees: () => true,
  run({ name }, call) {
    const { db } = call;
    const old = findContext(db, name);
    if (!old || old.deleted) return { deleted: false };
    const row = { ...old, version: old.version + 1, deleted: 1, summary: "" };
    writeSections(
      call,
      row,
      outlineOf(db, old.key).map((section) => [section.name, null]),
    );
    db.put("contexts", row);
    removeDocument(db, old.document);
    call.emit("context.deleted", { name: old.name });
    return { deleted: true };
  },
});
