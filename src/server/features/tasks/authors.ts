import type { Transaction } from "../../kernel/transaction.ts";
import { type Author, recordAuthor, showAuthor } from "../tokens/authors.ts";

// A task's `author_ids` is a JSON list, creator first. It is null, and stays so, when the creator is not known.

export function firstAuthor(tx: Transaction): string | null {
  const id = recordAuthor(tx);
  return id && JSON.stringify([id]);
}

/** The list with this transaction's writer in it. */
export function withAuthor(tx: Transaction, authorIds: string | null): string | null {
  const id = authorIds && recordAuthor(tx);
  return id ? JSON.stringify([...new Set([...JSON.parse(authorIds), id])]) : authorIds;
}

export function showAuthors(tx: Transaction, authorIds: string | null): Author[] | undefined {
  if (authorIds === null || tx.brief) return undefined;
  const authors = (JSON.parse(authorIds) as string[]).flatMap((id) => showAuthor(tx, id) ?? []);
  // After an import, several may have the same heir.
  return [...new Map(authors.map((author) => [author.id, author])).values()];
}
