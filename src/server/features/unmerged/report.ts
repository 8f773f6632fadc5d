import { z } from "zod";
import { CoordError } from "../../../protocol/errors.ts";
import { checkBytes, MiB } from "../../../protocol/limits.ts";
import { DAY } from "../../../protocol/time.ts";
import { UNMERGED_LIMITS } from "../../../protocol/unmerged.ts";
import type { CallContext } from "../../kernel/call-context.ts";
import { singleLine } from "../../kernel/fields.ts";
import { operation } from "../../kernel/operation.ts";
import { sha256 } from "../../kernel/secrets.ts";
import { truncateList } from "../events/log.ts";
import { enterTree } from "../sessions/trees.ts";
import { findTokenEnd, sameOwner, watchToken } from "../tokens/store.ts";
import { conflictsOf, MAX_CONFLICTS, recordVerdict, resolveAt, showConflict } from "./conflicts.ts";
import { fileEntry, gitPath, opaqueId, othersShape, unjudged, workConflict, workDescription } from "./fields.ts";
import { othersAt } from "./others.ts";
import {
  dropFile,
  type FileRow,
  filesOf,
  findWork,
  namesIn,
  prefixOfName,
  putFile,
  removeWork,
  targetOfName,
  type WorkRow,
  workFinder,
} from "./store.ts";

/** A work that nobody reports for this long is forgotten. */
export const WORK_LIFETIME = 14 * DAY;

const input = {
  work_id: opaqueId,
  key: opaqueId.optional().describe("A secret of the clone, with which another token may carry the work on"),
  remove: z.boolean().optional().describe("The work has landed or is gone"),
  work: z
    .object({
      ...workDescription,
      tree: opaqueId,
      machine: singleLine(200).optional(),
      checked_out: z.boolean().optional().describe("False for a branch that its tree has left"),
    })
    .optional()
    .describe("Needed with all; otherwise it stays as it was"),
  all: z.boolean().optional().describe("files is the whole work. A work with no files is removed"),
  files: z.array(fileEntry).max(UNMERGED_LIMITS.files).optional(),
  removed: z.array(gitPath).max(UNMERGED_LIMITS.files).optional(),
  digest: opaqueId.optional().describe("The checkout's name for the work's state after this report"),
  previous: opaqueId.optional().describe("The digest that files and removed start from"),
  conflicts: z
    .array(workConflict)
    .optional()
    .describe("All that the checkout found. Others are resolved, unless in unknown"),
  unknown: z.array(unjudged).optional(),
  others_at: z
    .array(gitPath)
    .max(3 * UNMERGED_LIMITS.files)
    .optional()
    .describe("Give others for these paths, not all of the work's"),
};
type Report = z.output<z.ZodObject<typeof input>>;

/** The token that answers for the work after this call, if the caller may change it. */
function ownerAfter({ db, token }: CallContext, old: WorkRow | undefined, keyHash: string | null): string {
  if (!old || sameOwner(db, old.token_id, token.id)) return token.id;
  if ((keyHash !== null && keyHash === old.key_hash) || findTokenEnd(db, old.token_id)?.settled) return token.id;
  if (token.role === "admin") return old.token_id;
  throw new CoordError(
    "forbidden",
    "Another token reported this work. Use that token or the clone's key, or ask an admin to remove it.",
  );
}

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
function storeWork(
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

export const reportWork = operation({
  name: "report_work",
  toolset: null,
  description:
    "For checkouts: report a branch's unmerged work and the conflicts found in it, and get other branches' changes to the same files.",
  effect: "change",
  repeatable: true,
  idempotent: true,
  ownsHandle: true,
  input,
  output: {
    resend: z.boolean().optional().describe("The server's copy has another digest, so nothing was stored. Send all"),
    ...othersShape,
    conflicts: z.array(workConflict).describe("The work's conflicts, whichever side found them"),
    conflicts_cut: z.boolean().optional().describe(`There are more than ${MAX_CONFLICTS}`),
  },
  run(report, call) {
    const { db } = call;
    // No model sees this result.
    call.keepNotices = true;
    const nothing = { others: [], conflicts: [] };
    const old = findWork(db, report.work_id);
    const keyHash = report.key ? sha256(report.key) : null;
    const token_id = ownerAfter(call, old, keyHash);
    if (report.remove) {
      if (old) removeWork(call, old, "gone");
      return nothing;
    }
    if (!report.digest) throw new CoordError("invalid_argument", "digest is needed, unless you pass remove.");
    if (report.all && !report.work)
      throw new CoordError("invalid_argument", "all needs work, which describes the branch.");
    if (!report.all && !(old && [report.previous, report.digest].includes(old.digest)))
      return { ...nothing, resend: true };

    const key_hash = (token_id === call.token.id ? keyHash : null) ?? old?.key_hash ?? null;
    const work = storeWork(call, report, old, { token_id, key_hash });
    if (!work) return nothing;
    const cut = report.conflicts && recordVerdict(call, work, report.conflicts, report.unknown ?? []);
    const names = report.others_at ?? filesOf(db, work.id).flatMap(namesIn);
    const rows = conflictsOf(db, work.id, MAX_CONFLICTS + 1);
    const workOf = workFinder(db);
    return {
      ...othersAt(db, names.map(prefixOfName), work.id),
      conflicts: rows.slice(0, MAX_CONFLICTS).map((row) => showConflict(row, workOf)),
      conflicts_cut: cut || rows.length > MAX_CONFLICTS || undefined,
    };
  },
});
