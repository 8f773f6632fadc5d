import type { Database } from "./database.ts";

/** Something that `search` can find. */
export interface SearchDocument {
  number: number;
  kind: "note" | "context" | "task" | "message";
  /** Its id, or a context's name. */
  ref: string | number;
  section?: string;
  title: string;
  body: string;
  at: number;
}

/** A document's number is the revision that wrote it and a slot within that, so numbers run from old to new. */
export const documentNumber = (revision: number, slot = 0): number => revision * 1024 + slot;

/** A zero-width space, which parts words for the tokenizer. */
export const WORD_BREAK = "\u200b";

const UNSPACED =
  /[\p{scx=Han}\p{scx=Hiragana}\p{scx=Katakana}\p{sc=Hangul}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}\p{So}]/gu;

/** In scripts written without spaces each character is a word, and a query is a phrase of them. */
export const searchable = (text: string): string =>
  text.normalize("NFKC").replaceAll("\0", " ").replace(UNSPACED, `${WORD_BREAK}$&${WORD_BREAK}`);

/** Spacing out can triple a text, and a row holds 2 MB. */
export const INDEXED_CHARS = 200_000;

export function addDocument(db: Database, { number, kind, ref, section, title, body, at }: SearchDocument): void {
  const [heading, text] = [title, body].map((part) =>
    searchable(part.slice(0, INDEXED_CHARS))
      .slice(0, 2 * INDEXED_CHARS)
      .toWellFormed(),
  );
  db.cost?.spend("indexed_characters", (heading?.length ?? 0) + (text?.length ?? 0));
  const query =
    "INSERT INTO search (rowid, kind, title, body, ref, section, at) VALUES (CAST(? AS INTEGER), ?, ?, ?, ?, ?, ?)";
  db.run(query, number, kind, heading ?? "", text ?? "", ref, section ?? null, at);
}

export function removeDocument(db: Database, number: number): void {
  db.run("DELETE FROM search WHERE rowid = CAST(? AS INTEGER)", number);
}
