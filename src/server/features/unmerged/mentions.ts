import { z } from "zod";
import type { Target } from "../../../protocol/paths/targets.ts";
import type { CallContext } from "../../kernel/call-context.ts";
import { searchHints } from "../../kernel/path-index.ts";
import { treesOf } from "../sessions/trees.ts";
import { whose } from "./fields.ts";
import { type NameRow, targetOfName, whoseIs, workFinder } from "./store.ts";

const MAX_MENTIONS = 20;
const MAX_CHARS = 6000;

export const unmergedMentions = {
  unmerged: z
    .array(z.object({ path: z.string(), branch: z.string(), ...whose }))
    .optional()
    .describe(`Others' unmerged work at these paths; the first ${MAX_MENTIONS}`),
  unmerged_cut: z.boolean().optional().describe("There may be more"),
};

/** Work in trees that the caller has not been in. Every branch is named once before any is named again. */
export function othersWorkOn(
  { db, session }: CallContext,
  targets: readonly Target[],
): z.output<z.ZodObject<typeof unmergedMentions>> {
  if (!db.get("SELECT 1 FROM works LIMIT 1")) return {};
  const from = `(SELECT * FROM work_names
    WHERE work NOT IN (SELECT id FROM works WHERE tree IN (SELECT value FROM json_each(?))))`;
  const params = [JSON.stringify(treesOf(db, session?.name))];
  const { rows, complete } = searchHints<NameRow>(
    db,
    { from, params, targetOf: ({ name }) => targetOfName(name) },
    targets,
  );
  const distinct = new Map(rows.map((row) => [`${row.work}\n${row.name}`, row]));
  const inTurns = [...Map.groupBy(distinct.values(), ({ work }) => work).values()]
    .flatMap((group) => group.map((row, turn) => ({ row, turn })))
    .sort((a, b) => a.turn - b.turn);
  const workOf = workFinder(db);
  let chars = 0;
  const unmerged = inTurns
    .slice(0, MAX_MENTIONS)
    .map(({ row }) => ({ path: row.name, branch: workOf(row.work).branch, ...whoseIs(workOf(row.work)) }))
    .filter((mention) => {
      chars += JSON.stringify(mention).length;
      return chars <= MAX_CHARS;
    });
  return {
    unmerged: unmerged.length ? unmerged : undefined,
    unmerged_cut: !complete || unmerged.length < distinct.size || undefined,
  };
}
