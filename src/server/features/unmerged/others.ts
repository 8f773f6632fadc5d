import { MiB } from "../../../protocol/limits.ts";
import type { Target } from "../../../protocol/paths/targets.ts";
import { foldersOf } from "../../../protocol/unmerged.ts";
import type { CallContext } from "../../kernel/call-context.ts";
import type { Database } from "../../kernel/database.ts";
import { deferredJson } from "../../kernel/deferred-json.ts";
import { prefixOf } from "../../kernel/path-index.ts";
import type { Others } from "./fields.ts";

const MAX_ENTRIES = 5000;
const MAX_WORKS = 500;
const MAX_CHARS = 2 * MiB;

// A file can collide with one of the same name, with those in a folder of its name, and with one named as its folder.
// CROSS JOIN fixes the order of the loops, so that only those parts of the index are read.
const ENTRIES = `SELECT work, entry FROM (
    SELECT work, path FROM (
      SELECT n.work, n.path FROM json_each(?1) j
        CROSS JOIN work_names n ON n.prefix BETWEEN j.value AND j.value || char(1114111) WHERE n.work <> ?3
      UNION ALL
      SELECT n.work, n.path FROM json_each(?2) j CROSS JOIN work_names n ON n.prefix = j.value WHERE n.work <> ?3
    ) LIMIT ${MAX_ENTRIES + 1}
  ) CROSS JOIN work_files USING (work, path)`;

// json_patch leaves out the fields that are null.
const DESCRIPTIONS = `SELECT w.id, json_patch('{}', json_object(
    'work_id', w.id, 'branch', branch, 'base', base, 'commits', json(commits), 'omitted', nullif(omitted, 0),
    'machine', machine, 'session_id', session, 'task', task
  )) AS json FROM json_each(?) j CROSS JOIN works w ON w.id = j.value`;

/** The entries that works other than `own` have at these prefixes, and the works that may have any path. */
export function othersAt(db: Database, prefixes: string[], own: string): Others {
  if (prefixes.length === 0) return { others: [] };
  const folders = prefixes.flatMap((prefix) => foldersOf(prefix.slice(0, -1)).map((folder) => `${folder}/`));
  const [exact, above] = [JSON.stringify([...new Set(prefixes)]), JSON.stringify([...new Set(folders)])];
  const entries = new Map<string, Set<string>>();
  let [count, chars, cut] = [0, 0, false];
  for (const { work, entry } of db.each<{ work: string; entry: string }>(ENTRIES, exact, above, own)) {
    chars += entry.length;
    cut = ++count > MAX_ENTRIES || chars > MAX_CHARS;
    if (cut) break;
    entries.set(work, (entries.get(work) ?? new Set<string>()).add(entry));
  }
  const incomplete = db.column<string>(
    "SELECT id FROM works WHERE omitted > 0 AND id <> ? LIMIT ?",
    own,
    MAX_WORKS + 1,
  );
  const ids = [...new Set([...entries.keys(), ...incomplete])];
  const works = db.all<{ id: string; json: string }>(DESCRIPTIONS, JSON.stringify(ids.slice(0, MAX_WORKS)));
  // Every branch may share one file, such as a manifest, so what is stored as JSON is passed on without being parsed.
  const texts = works.map(({ id, json }) => `${json.slice(0, -1)},"files":[${[...(entries.get(id) ?? [])]}]}`);
  const others = deferredJson(`[${texts}]`) as unknown as Others["others"];
  return { others, others_cut: cut || ids.length > MAX_WORKS || undefined };
}

/** For an edit: every work but the one that is checked out in its tree. */
export function othersForEdit({ db }: CallContext, files: Target[], tree: string | undefined): Others {
  const own = tree && db.value<string>("SELECT id FROM works WHERE tree = ? AND checked_out", tree);
  return othersAt(db, files.map(prefixOf), own ?? "");
}
