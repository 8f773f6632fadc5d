import { z } from "zod";
import { iso } from "../../../protocol/time.ts";
import type { Database } from "../../kernel/database.ts";
import { nextCursor, nonNegativeInt, pageArguments, timestamp } from "../../kernel/fields.ts";
import { operation } from "../../kernel/operation.ts";
import { page } from "../../kernel/paging.ts";
import { conflictsOf, showConflict } from "./conflicts.ts";
import { branchName, whose, workConflict } from "./fields.ts";
import { type WorkRow, whoseIs, workFinder } from "./store.ts";

const MAX_LISTED = 200;

const listedFile = z.object({
  path: z.string().describe("Its name on the branch"),
  change: z.enum(["added", "changed", "deleted", "renamed"]),
});

const listFiles = (db: Database, work: string): z.output<typeof listedFile>[] =>
  db.all(
    `SELECT coalesce(entry ->> 'renamed_to', path) AS path, CASE
       WHEN entry ->> 'blob' IS NULL THEN 'deleted' WHEN entry ->> 'base' IS NULL THEN 'added'
       WHEN entry ->> 'renamed_to' IS NULL THEN 'changed' ELSE 'renamed' END AS change
     FROM work_files WHERE work = ? LIMIT ${MAX_LISTED}`,
    work,
  );

export const listWork = operation({
  name: "list_work",
  toolset: null,
  description: "List the branches that have unmerged work, with whose they are and their conflicts.",
  effect: "read",
  input: {
    branch: branchName.optional(),
    files: z.boolean().optional().describe("List each one's files too"),
    ...pageArguments,
  },
  output: {
    works: z.array(
      z.object({
        work_id: z.string(),
        branch: z.string(),
        ...whose,
        seen_at: timestamp,
        file_count: nonNegativeInt,
        files: z.array(listedFile).optional().describe(`The first ${MAX_LISTED}`),
        conflict_count: nonNegativeInt,
        conflicts: z.array(workConflict).describe(`The first ${MAX_LISTED}`),
      }),
    ),
    ...nextCursor,
  },
  run(args, { db, cost }) {
    const workOf = workFinder(db);
    const query = "SELECT * FROM works WHERE id > ?1 AND (?2 IS NULL OR branch = ?2) ORDER BY id";
    const { items, more } = page(args, {
      rows: db.each<WorkRow>(query, args.cursor ?? "", args.branch ?? null),
      show: (work) => ({
        work_id: work.id,
        branch: work.branch,
        ...whoseIs(work),
        seen_at: iso(work.seen_at),
        file_count: work.file_count + work.omitted,
        files: args.files ? listFiles(db, work.id) : undefined,
        conflict_count: db.value<number>("SELECT count(*) FROM work_conflicts WHERE work = ?", work.id) ?? 0,
        conflicts: conflictsOf(db, work.id, MAX_LISTED).map((row) => showConflict(row, workOf)),
      }),
      cursorOf: ({ id }) => id,
      cost,
    });
    return { works: items, ...more };
  },
});
