import type { Database } from "../../kernel/database.ts";
import type { SearchDocument } from "../../kernel/search-index.ts";
import { searchable } from "../../kernel/search-index.ts";
import { stemOf } from "./snippet.ts";

/** Ranking reads every match, and mail piles up, so old messages are left out when a query matches more than this. */
const RANKED = 1000;
const MAX_TERMS = 32;
/** Matching reads every position of every word, so the words in all the phrases together are bounded too. */
const MAX_WORDS = 100;

function firstWords(query: string): string {
  const words = Array.from(query.matchAll(/[\p{L}\p{N}\p{M}\p{So}]+/gu));
  return query.slice(0, words[MAX_WORDS]?.index);
}

/** Each word or "quoted phrase" becomes an FTS5 string, so nothing that a person types is read as an operator. */
export function termsOf(query: string): string[] {
  const typed = firstWords(searchable(query.slice(0, 2000).toWellFormed())).match(/"[^"]+"|[^\s"]+/g) ?? [];
  const words = typed.filter((term) => /[\p{L}\p{N}\p{So}]/u.test(term)).slice(0, MAX_TERMS);
  return words.map((term) => `"${term.replaceAll('"', "")}"${term.endsWith("*") ? "*" : ""}`);
}

export interface HitRow {
  kind: SearchDocument["kind"];
  ref: string | number;
  section: string | null;
  at: number;
  /** Lower is better. */
  rank: number;
}

interface Query {
  terms: string[];
  kinds: string[];
  fromNumber: number;
  fromTime: number;
}

const COLUMNS = "kind, ref, section, at";
const MATCHING =
  "FROM search WHERE search MATCH ? AND rowid BETWEEN CAST(? AS INTEGER) AND CAST(? AS INTEGER) AND at >= ?";
const NEWEST = Number.MAX_SAFE_INTEGER;

const OPENING = "substr(body, 1, 4000)";
const mentionsIn = (text: string): string => `(length(${text}) - length(replace(lower(${text}), ?1, ''))) / length(?1)`;
/**
 * bm25 visits every document that holds a term, to weigh it against the other terms. One term needs no weight, so this
 * gives the rest of bm25's order: mentions of the stem for the length of the text, taking 300 characters as usual.
 */
const BY_DENSITY = `SELECT ${COLUMNS},
  (100.0 + length(${OPENING})) / max(1, 3 * ${mentionsIn("title")} + ${mentionsIn(OPENING)}) AS rank
  ${MATCHING} ORDER BY 5, rowid DESC`;

/** The first `count` hits: best first, or newest first when there are no terms. */
export function findHits(db: Database, { terms, kinds, fromNumber, fromTime }: Query, count: number): HitRow[] {
  const ofKinds = kinds.length ? `kind: (${[...new Set(kinds)].join(" OR ")})` : "";
  const select = <Found>(columns: string, match: string, rest: string, from = fromNumber, to = NEWEST): Found[] =>
    db.all(`SELECT ${columns} ${MATCHING} ${rest}`, match, from, to, fromTime);
  if (terms.length === 0) {
    return select(
      COLUMNS,
      ofKinds || "kind: (note OR context OR task OR message)",
      `ORDER BY rowid DESC LIMIT ${count}`,
    );
  }

  const joined = (operator: string): string => `{title body}: (${terms.join(operator)})${ofKinds && ` AND ${ofKinds}`}`;
  // A question in plain words rarely has all its words in one place, so any of them will do when none has all.
  const match = terms.length === 1 || select("1", joined(" AND "), "LIMIT 1").length ? joined(" AND ") : joined(" OR ");
  const best = (match: string, from?: number, to?: number): HitRow[] =>
    select(`${COLUMNS}, rank`, match, `AND rank MATCH 'bm25(0, 3, 1)' ORDER BY rank LIMIT ${count}`, from, to);

  const [edge] = select<{ rowid: number }>("rowid", match, `ORDER BY rowid DESC LIMIT 1 OFFSET ${RANKED}`);
  if (!edge) return best(match);

  const stem = stemOf((terms[0] as string).replace(/["*]/g, "").toLowerCase());
  const densest = (match: string, from: number, to = NEWEST): HitRow[] =>
    db.all(`${BY_DENSITY} LIMIT ${count}`, stem, match, from, to, fromTime);
  const rank = terms.length === 1 ? densest : best;
  const older = rank(`${match} AND kind: (note OR context OR task)`, fromNumber, edge.rowid);
  return [...rank(match, edge.rowid + 1), ...older].sort((a, b) => a.rank - b.rank).slice(0, count);
}
