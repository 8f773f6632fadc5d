import { fileTarget, type Target } from "../../../protocol/paths/targets.ts";
import { type FileEntry, pathsOf } from "../../../protocol/unmerged.ts";
import type { Database } from "../../kernel/database.ts";
import { prefixOf } from "../../kernel/path-index.ts";
import type { Transaction } from "../../kernel/transaction.ts";

export interface WorkRow {
  id: string;
  tree: string;
  /** Whether its tree had this branch checked out when it last reported. */
  checked_out: number;
  branch: string;
  machine: string | null;
  token_id: string;
  key_hash: string | null;
  /** The session that last changed it, and that session's task. */
  session: string | null;
  task: string | null;
  digest: string;
  file_count: number;
  omitted: number;
  seen_at: number;
  base: string;
  commits: string;
}

export interface FileRow {
  work: string;
  path: string;
  session: string | null;
  /** The project revision of its last change. */
  revision: number;
  entry: string;
}

/** The index by path: one row for each name of each file. `path` leads to its FileRow. */
export interface NameRow {
  prefix: string;
  work: string;
  name: string;
  path: string;
}

export const findWork = (db: Database, id: string): WorkRow | undefined =>
  db.get<WorkRow>("SELECT * FROM works WHERE id = ?", id);

/** Looks each work up once, for as long as none changes. */
export function workFinder(db: Database): (id: string) => WorkRow {
  const known = new Map<string, WorkRow>();
  return (id) => {
    if (!known.has(id)) known.set(id, findWork(db, id) as WorkRow);
    return known.get(id) as WorkRow;
  };
}

export const whoseIs = (work: WorkRow): Record<"machine" | "session_id" | "task", string | undefined> => ({
  machine: work.machine ?? undefined,
  session_id: work.session ?? undefined,
  task: work.task ?? undefined,
});

export function targetOfName(name: string): Target {
  try {
    return fileTarget(`./${name}`);
  } catch {
    // Git allows names, such as `..\a`, that read here as leaving the repository.
    return fileTarget(`./${name.replaceAll(".", "_")}`);
  }
}

export const prefixOfName = (name: string): string => prefixOf(targetOfName(name));

export const namesIn = ({ entry }: Pick<FileRow, "entry">): string[] => pathsOf(JSON.parse(entry) as FileEntry);

/** The file that goes by this name in a work. */
export const fileNamed = (db: Database, work: string, name: string): Omit<FileRow, "entry"> | undefined =>
  db.get(
    `SELECT f.work, f.path, session, revision FROM work_names n CROSS JOIN work_files f USING (work, path)
     WHERE prefix = ? AND n.work = ? AND name = ?`,
    prefixOfName(name),
    work,
    name,
  );

function unindex(db: Database, { work, path }: FileRow, names: string[]): void {
  const query = "DELETE FROM work_names WHERE prefix = ? AND work = ? AND name = ? AND path = ?";
  for (const name of names) db.run(query, prefixOfName(name), work, name, path);
}

export function putFile(db: Database, row: FileRow, old: FileRow | undefined): void {
  const [before, after] = [old ? namesIn(old) : [], namesIn(row)];
  db.put("work_files", row);
  unindex(
    db,
    row,
    before.filter((name) => !after.includes(name)),
  );
  for (const name of after.filter((name) => !before.includes(name)))
    db.put("work_names", { prefix: prefixOfName(name), work: row.work, name, path: row.path });
}

export function dropFile(db: Database, row: FileRow): void {
  db.run("DELETE FROM work_files WHERE work = ? AND path = ?", row.work, row.path);
  unindex(db, row, namesIn(row));
}

export const filesOf = (db: Database, work: string): FileRow[] =>
  db.all<FileRow>("SELECT * FROM work_files WHERE work = ?", work);

/** Removes a work with both sides of its conflicts. */
export function removeWork(tx: Transaction, { id, branch }: WorkRow, cause: "gone" | "unseen"): void {
  const { db } = tx;
  tx.cost.exempt(() => {
    for (const row of filesOf(db, id)) dropFile(db, row);
    db.run(
      "DELETE FROM work_conflicts WHERE other = ?1 AND work IN (SELECT other FROM work_conflicts WHERE work = ?1)",
      id,
    );
    db.run("DELETE FROM work_conflicts WHERE work = ?", id);
    db.run("DELETE FROM works WHERE id = ?", id);
    tx.emit("unmerged.removed", { work_id: id, branch, cause });
  });
}
