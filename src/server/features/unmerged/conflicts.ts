// A conflict has a row for each side, in that side's own names and lines. One with the base branch has a single row.
import type { ConflictKind, LineRange } from "../../../protocol/unmerged.ts";
import type { Database } from "../../kernel/database.ts";
import type { Transaction } from "../../kernel/transaction.ts";
import { truncateList } from "../events/log.ts";
import { markConcerned } from "../sessions/store.ts";
import type { Unjudged, WorkConflict } from "./fields.ts";
import { fileNamed, type WorkRow, whoseIs, workFinder } from "./store.ts";

export const MAX_CONFLICTS = 500;
const MAX_RANGES = 50;

export interface ConflictRow {
  work: string;
  /** Empty for the base branch. */
  other: string;
  path: string;
  their_path: string;
  kind: ConflictKind;
  lines: string | null;
  base_branch: string | null;
  /** Whether this side's own checkout has found it. */
  judged: number;
  told: number;
  /** The project revision when it was found. */
  revision: number;
}

type Key = Pick<ConflictRow, "work" | "other" | "path" | "their_path">;

const AT_KEY = "work = ? AND other = ? AND path = ? AND their_path = ?";
const columnsOf = ({ work, other, path, their_path }: Key): string[] => [work, other, path, their_path];
const idOf = (key: Key): string => JSON.stringify(columnsOf(key));
const mirrored = (key: Key): Key => ({ work: key.other, other: key.work, path: key.their_path, their_path: key.path });
const stored = (lines: LineRange[] | undefined): string | null =>
  lines?.length ? JSON.stringify(lines.slice(0, MAX_RANGES)) : null;

export const conflictLines = (row: Pick<ConflictRow, "lines">): LineRange[] => JSON.parse(row.lines ?? "[]");

export const conflictsOf = (db: Database, work: string, limit = -1): ConflictRow[] =>
  db.all<ConflictRow>("SELECT * FROM work_conflicts WHERE work = ? LIMIT ?", work, limit);

export function showConflict(row: ConflictRow, workOf: (id: string) => WorkRow): WorkConflict {
  const other = row.other ? workOf(row.other) : undefined;
  return {
    path: row.path,
    kind: row.kind,
    lines: row.lines ? conflictLines(row) : undefined,
    branch: other?.branch ?? (row.base_branch as string),
    ...(other && { ...whoseIs(other), work_id: other.id }),
    their_path: row.their_path === row.path ? undefined : row.their_path,
  };
}

function announce(tx: Transaction, type: "conflict" | "resolved", work: WorkRow, rows: Key[]): void {
  if (rows.length === 0) return;
  const paths = [...new Set(rows.map(({ path }) => path))];
  const others = truncateList([...new Set(rows.map(({ other }) => other).filter(Boolean))]);
  tx.emit(`unmerged.${type}`, {
    work_id: work.id,
    branch: work.branch,
    others,
    paths: truncateList(paths),
    count: paths.length,
  });
}

/** Every call of every session asks, so the answer is cached. */
export const hasUntoldConflicts = (db: Database): boolean =>
  db.cached("work_conflicts", "SELECT 1 FROM work_conflicts INDEXED BY work_conflicts_untold WHERE told = 0 LIMIT 1")
    .length > 0;

const IN_UNTOLD_TREES = `SELECT DISTINCT session FROM session_trees WHERE tree IN (SELECT tree FROM works w WHERE EXISTS
  (SELECT 1 FROM work_conflicts INDEXED BY work_conflicts_untold WHERE work = w.id AND told = 0))`;

/** Marks as concerned the sessions in each tree that has yet to be warned of a conflict. */
export function markUnwarned(tx: Transaction): void {
  tx.cost.exempt(() => {
    if (hasUntoldConflicts(tx.db)) for (const name of tx.db.column<string>(IN_UNTOLD_TREES)) markConcerned(tx, name);
  });
}

function resolve(tx: Transaction, work: WorkRow, rows: ConflictRow[]): void {
  for (const key of rows.flatMap((row) => [row, mirrored(row)]))
    tx.db.run(`DELETE FROM work_conflicts WHERE ${AT_KEY}`, ...columnsOf(key));
  announce(tx, "resolved", work, rows);
}

/** A file that a work no longer changes conflicts with nothing. */
export function resolveAt(tx: Transaction, work: WorkRow, names: ReadonlySet<string>): void {
  const rows = names.size ? conflictsOf(tx.db, work.id).filter(({ path }) => names.has(path)) : [];
  resolve(
    tx,
    work,
    rows.filter(({ path }) => !fileNamed(tx.db, work.id, path)),
  );
}

const changedSince = (db: Database, { work, path }: Key, revision: number): boolean =>
  (fileNamed(db, work, path)?.revision ?? Infinity) > revision;

/** Stores one conflict for both sides, and says whether there is something new to tell. */
function record(
  tx: Transaction,
  work: WorkRow,
  other: WorkRow | undefined,
  key: Key,
  found: WorkConflict,
  old?: ConflictRow,
): boolean {
  const { db } = tx;
  const { kind } = found;
  const lines = stored(found.lines);
  // Lines that move are the same conflict, but a further place in the file is another.
  const grew =
    old && conflictLines({ lines }).length > conflictLines(old).length && changedSince(db, key, old.revision);
  const known = grew ? undefined : old;
  const revision = known?.revision ?? tx.nextRevision();
  const put = (row: ConflictRow, before: ConflictRow | undefined): void => {
    if (JSON.stringify(row) !== JSON.stringify(before)) db.put("work_conflicts", row);
  };
  put(
    { ...key, kind, lines, base_branch: other ? null : found.branch, judged: 1, told: known?.told ?? 0, revision },
    old,
  );
  if (!other) return !known;

  const theirKey = mirrored(key);
  const theirs = known && db.get<ConflictRow>(`SELECT * FROM work_conflicts WHERE ${AT_KEY}`, ...columnsOf(theirKey));
  // A side that judges for itself knows its own lines best. Two branches of one tree have the same readers.
  const told = theirs?.told ?? Number(other.tree === work.tree);
  if (!theirs?.judged)
    put({ ...theirKey, kind, lines: stored(found.their_lines), base_branch: null, judged: 0, told, revision }, theirs);
  return !known;
}

/** Makes a checkout's verdict the work's conflicts. Says whether there were too many to keep. */
export function recordVerdict(tx: Transaction, work: WorkRow, conflicts: WorkConflict[], unknown: Unjudged[]): boolean {
  const { db } = tx;
  const workOf = workFinder(db);
  const before = new Map(conflictsOf(db, work.id).map((row) => [idOf(row), row]));
  const given = new Map(
    conflicts.map((found) => {
      const key = {
        work: work.id,
        other: found.work_id ?? "",
        path: found.path,
        their_path: found.their_path ?? found.path,
      };
      return [idOf(key), { key, found }];
    }),
  );

  const doubts = new Set(unknown.map(({ work_id = "", path }) => `${work_id}\n${path}`));
  const inDoubt = ({ other, path, their_path }: Key): boolean =>
    [".", path, their_path].some((name) => doubts.has(`${other}\n${name}`));
  // While both files are as they were, a side that never saw the conflict may be judging from an older answer.
  const mayClear = (row: ConflictRow): boolean =>
    row.judged === 1 || changedSince(db, row, row.revision) || changedSince(db, mirrored(row), row.revision);
  const cleared = [...before].filter(([id, row]) => !given.has(id) && !inDoubt(row) && mayClear(row));
  resolve(
    tx,
    work,
    cleared.map(([, row]) => row),
  );

  let room = MAX_CONFLICTS - before.size + cleared.length;
  let cut = false;
  const news: Key[] = [];
  for (const [id, { key, found }] of given) {
    const other = key.other ? workOf(key.other) : undefined;
    // The other work may have gone since it was judged.
    if (key.other && (!other || other.id === work.id)) continue;
    if (!before.has(id) && room-- <= 0) cut = true;
    else if (record(tx, work, other, key, found, before.get(id))) news.push(key);
  }
  announce(tx, "conflict", work, news);
  if (news.length) markUnwarned(tx);
  return cut;
}
