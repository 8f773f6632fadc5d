import { CoordError } from "../../../protocol/errors.ts";
import { checkBytes, MiB } from "../../../protocol/limits.ts";
import { DAY } from "../../../protocol/time.ts";
import { UNMERGED_LIMITS } from "../../../protocol/unmerged.ts";
import type { CallContext } from "../../kernel/call-context.ts";
import { truncateList } from "../events/log.ts";
import { enterTree } from "../sessions/trees.ts";
import { watchToken } from "../tokens/store.ts";
import { resolveAt } from "./conflicts.ts";
import type { Report } from "./fields.ts";
import { dropFile, type FileRow, filesOf, namesIn, putFile, removeWork, targetOfName, type WorkRow } from "./store.ts";

/** A work that nobody reports for this long is forgotten. */
export const WORK_LIFETIME = 14 * DAY;

/** Who wrote a file: the session whose edit claims it in this tree, else the caller, else the tree's only session. */
function writerFinder({ db, session }: CallContext, tree: string): (name: string) => string | null {
  const present = db.column<string>("SELECT session FROM session_trees WHERE tree = ?", tree);
  const edits = db.all<{ key: string; session: string }>(
    "SELECT key, session FROM claims WHERE via = 'edit' AND session IN (SELECT value FROM json_each(?))",
    JSON.stringify(present),
  );
  const editors = new Map(edits.map((edit) => [edit.key, edit.session]));
  const otherwise = session?.name ?? (present.length === 1 ? present[0] : undefined) ?? null;
  return (name) => editors.get(targetOfName(name).key) ?? otherwise;
}

/** Writes the files that differ. */
function storeFiles(
  call: CallContext,
  { work_id: work, all, files = [], removed = [] }: Report,
  tree: string,
): { written: FileRow[]; dropped: FileRow[]; added: number } {
  const { db } = call;
  const given = new Map(files.map((file) => [file.path, file]));
  const some = "SELECT * FROM work_files WHERE work = ? AND path IN (SELECT value FROM json_each(?))";
  const rows = all ? filesOf(db, work) : db.all<FileRow>(some, work, JSON.stringify([...given.keys(), ...removed]));
  const before = new Map(rows.map((row) => [row.path, row]));
  const dropped = rows.filter(({ path }) => !given.has(path));
  for (const row of dropped) dropFile(db, row);

  const written: FileRow[] = [];
  const revision = call.nextRevision();
  let writerOf: ReturnType<typeof writerFinder> | undefined;
  for (const [path, file] of given) {
    const old = before.get(path);
    const entry = JSON.stringify(file);
    if (entry === old?.entry) continue;
    checkBytes("A file's entry", entry, MiB);
    writerOf ??= writerFinder(call, tree);
    // A commit or a rebase changes the entry of a file that nobody has written to.
    const author = old && JSON.parse(old.entry).blob === file.blob ? null : writerOf(file.renamed_to ?? path);
    const row = { work, path, session: author ?? old?.session ?? null, revision, entry };
    putFile(db, row, old);
    written.push(row);
  }
  return { written, dropped, added: given.size - rows.length };
}

/** Gives the work as it now stands, or undefined if nothing is left of it. */
export function applyReport(
  call: CallContext,
  report: Report,
  old: WorkRow | undefined,
  owner: Pick<WorkRow, "token_id" | "key_hash">,
): WorkRow | undefined {
  const { db, now } = call;
  const { work, work_id: id } = report;
  const described = work && {
    tree: work.tree,
    checked_out: Number(work.checked_out ?? true),
    branch: work.branch,
    machine: work.machine ?? null,
    omitted: work.omitted ?? 0,
    base: work.base,
    commits: JSON.stringify(work.commits),
  };
  const row = {
    id,
    session: null,
    task: null,
    file_count: 0,
    seen_at: now,
    ...old,
    ...described,
    ...owner,
    digest: report.digest,
  } as WorkRow;
  if (work && row.checked_out) {
    if (call.session) enterTree(call, call.session.name, row.tree);
    db.run("UPDATE works SET checked_out = 0 WHERE tree = ? AND id <> ? AND checked_out", row.tree, id);
  }

  const { written, dropped, added } = storeFiles(call, report, row.tree);
  row.file_count += added;
  if (row.file_count > UNMERGED_LIMITS.files) {
    const limit = UNMERGED_LIMITS.files;
    throw new CoordError("too_large", `A work can list ${limit} files. Count the rest in omitted.`, { limit });
  }
  if (row.file_count + row.omitted === 0) {
    if (old) removeWork(call, old, "gone");
    return undefined;
  }
  const writer = written.findLast(({ session }) => session)?.session;
  if (writer) {
    const task = db.value<string>("SELECT id FROM tasks WHERE holder = ? ORDER BY fence DESC LIMIT 1", writer);
    row.task = task ?? row.task;
    row.session = writer;
  }

  const differs = (column: keyof WorkRow): boolean => row[column] !== old?.[column];
  if ((Object.keys(row) as (keyof WorkRow)[]).some(differs) || written.length || now - row.seen_at >= DAY) {
    watchToken(call);
    db.put("works", { ...row, seen_at: now });
    call.wakeAt(now + WORK_LIFETIME);
  }
  const paths = [...new Set([...written, ...dropped].flatMap(namesIn))];
  if (paths.length || (["branch", "base", "commits", "omitted"] as const).some(differs))
    call.emit("unmerged.reported", {
      work_id: id,
      branch: row.branch,
      paths: truncateList(paths),
      count: paths.length,
    });
  resolveAt(call, row, new Set(dropped.flatMap(namesIn)));
  return row;
}
