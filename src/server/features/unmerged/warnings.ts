import { brief, listed, plural, quotedName } from "../../../protocol/text.ts";
import type { Database } from "../../kernel/database.ts";
import type { Session, Transaction } from "../../kernel/transaction.ts";
import { treesOf } from "../sessions/trees.ts";
import { type ConflictRow, conflictLines, hasUntoldConflicts } from "./conflicts.ts";
import { fileNamed, type WorkRow, workFinder } from "./store.ts";

const MAX_BRANCHES = 3;
const MAX_FILES = 5;

/** Changelogs, manifests and lock files, whose conflicts are common and quickly settled at the merge. */
const ROUTINE =
  /(^|\/)((change(log|s)|history|news|release[-_]?notes)(\.(md|rst|txt|adoc))?|package(-lock)?\.json|npm-shrinkwrap\.json|pnpm-lock\.yaml|composer\.json|(cargo|pyproject)\.toml|go\.(mod|sum)|gemfile|pipfile|pom\.xml|requirements[^/]*\.txt|[^/]+\.lock(b|file)?)$/i;

const KINDS = {
  add: "both add it",
  delete: "one side deletes it",
  rename: "renamed differently",
  binary: "not mergeable by lines",
};

const quoted = (text: string): string => JSON.stringify(text.length > 200 ? brief(text, 200) : text);

function describeFile(row: ConflictRow): string {
  const lines = conflictLines(row).map(([first, last]) => (last > first ? `${first}-${last}` : String(first)));
  const where = lines.length ? ` ${/^\d+$/.test(lines.join()) ? "line" : "lines"} ${listed(lines, 5)}` : "";
  return `${quoted(row.path)}${where}${row.kind === "lines" || row.kind === "base" ? "" : ` (${KINDS[row.kind]})`}`;
}

/** A name may have passed to a session elsewhere, so being live is not enough. */
const isIn = (db: Database, session: string | null, work: WorkRow): boolean =>
  session !== null && treesOf(db, session).includes(work.tree);

const writerOf = (db: Database, work: WorkRow, name: string): string | null =>
  fileNamed(db, work.id, name)?.session ?? work.session;

/** One warning for conflicts between the same two branches. */
function describe(db: Database, rows: ConflictRow[], workOf: (id: string) => WorkRow): string {
  const serious = rows.filter(({ path }) => !ROUTINE.test(path));
  const files = listed([...serious, ...rows.filter(({ path }) => ROUTINE.test(path))].map(describeFile), MAX_FILES);
  const first = (serious[0] ?? rows[0]) as ConflictRow;
  const own = workOf(first.work);
  const yours = own.checked_out ? "your work" : `your branch ${quoted(own.branch)}`;
  let theirs = `the base branch ${quoted(first.base_branch ?? "")}`;
  let advice = "Merge it or rebase onto it before you change more there.";
  if (first.other) {
    const other = workOf(first.other);
    const writer = writerOf(db, other, first.their_path);
    const details = [
      writer && `session ${quotedName(writer)}`,
      other.task && `task ${quoted(other.task)}`,
      other.machine && `on ${quoted(other.machine)}`,
    ].filter(Boolean);
    theirs = `unmerged work on branch ${quoted(other.branch)}${details.length ? ` (${details.join(", ")})` : ""}`;
    const reach = writer && isIn(db, writer, other) ? `send_message to ${quotedName(writer)}` : "ask your user";
    advice = `You can wait for it to land, build on that branch, or agree who changes those lines (${reach}).`;
  }
  return serious.length
    ? `Merge conflict ahead: ${yours} in ${files} conflicts with ${theirs}. ${advice}`
    : `Minor: ${yours} in ${files} will conflict with ${theirs}. That can wait until the merge.`;
}

const UNTOLD = `SELECT c.* FROM session_trees s CROSS JOIN works w ON w.tree = s.tree
  CROSS JOIN work_conflicts c INDEXED BY work_conflicts_untold ON c.work = w.id AND c.told = 0
  WHERE s.session = ? LIMIT 1000`;

/** The conflicts that a session's trees have not been told of. Each is left for its writer while that one is there. */
export function takeWarnings({ db, cost }: Transaction, { name }: Session): string[] {
  // They ride on some other call, which must not be refused for their sake.
  return cost.exempt(() => {
    if (!hasUntoldConflicts(db)) return [];
    const workOf = workFinder(db);
    const rows = db.all<ConflictRow>(UNTOLD, name).filter(({ work, path }) => {
      const writer = writerOf(db, workOf(work), path);
      return writer === name || !isIn(db, writer, workOf(work));
    });
    for (const row of rows) db.put("work_conflicts", { ...row, told: 1 });

    const isRoutine = (group: ConflictRow[]): number => Number(group.every(({ path }) => ROUTINE.test(path)));
    const groups = [...Map.groupBy(rows, ({ work, other }) => `${work}\n${other}`).values()];
    groups.sort((a, b) => isRoutine(a) - isRoutine(b));
    const warnings = groups.slice(0, MAX_BRANCHES).map((group) => describe(db, group, workOf));
    const rest = groups.slice(MAX_BRANCHES).flat();
    const branches = new Set(rest.map((row) => quoted(row.base_branch ?? workOf(row.other).branch)));
    if (rest.length) warnings.push(`And ${plural(rest.length, "more conflict")}, with ${listed([...branches], 5)}.`);
    if (rest.length || groups.some((group) => group.length > MAX_FILES))
      warnings.push("Run `coord conflicts` for the whole list.");
    return warnings;
  });
}
