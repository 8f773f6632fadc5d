import { z } from "zod";
import type { Target } from "../../../protocol/paths/targets.ts";
import { iso } from "../../../protocol/time.ts";
import type { CallContext } from "../../kernel/call-context.ts";
import type { Database } from "../../kernel/database.ts";
import { nextCursor, pageArguments, pathList, strings, timestamp } from "../../kernel/fields.ts";
import { operation } from "../../kernel/operation.ts";
import { type PageArguments, page } from "../../kernel/paging.ts";
import { overlappingHints, parseTargets, pathsOf } from "../../kernel/path-index.ts";
import type { ClaimMode, QueueEntry } from "../../kernel/wait.ts";
import { othersWorkOn, unmergedMentions } from "../unmerged/mentions.ts";
import { ConflictFinder, conflict, mode } from "./conflicts.ts";
import { type ClaimRow, targetOf } from "./store.ts";
import { listedClaim, showListedClaim } from "./view.ts";

const finishedClaim = z.object({
  path: z.string(),
  session_id: z.string(),
  note: z.string().optional(),
  at: timestamp,
});

function lastFinished(db: Database, targets: readonly Target[]): z.output<typeof finishedClaim>[] {
  type Row = { path: string; via: string; session: string; note: string | null; at: number };
  const found = new Map(overlappingHints<Row>(db, "releases", targets, targetOf).map((row) => [row.path, row]));
  return [...found.values()]
    .sort((a, b) => b.at - a.at)
    .slice(0, 5)
    .map(({ path, session, note, at }) => ({ path, session_id: session, note: note ?? undefined, at: iso(at) }));
}

function listClaims(
  call: CallContext,
  args: PageArguments,
): { claims: z.output<typeof listedClaim>[]; next_cursor?: string } {
  // No path holds a control character, so a newline can part the columns of the key.
  const [prefix = "", key = "", session = "", via = ""] = args.cursor?.split("\n") ?? [];
  const query =
    "SELECT * FROM claims WHERE (prefix, key, session, via) > (?, ?, ?, ?) ORDER BY prefix, key, session, via";
  const { items, more } = page(args, {
    rows: call.db.each<ClaimRow>(query, prefix, key, session, via),
    show: (row) => showListedClaim(call, row),
    cursorOf: (row) => [row.prefix, row.key, row.session, row.via].join("\n"),
  });
  return { claims: items, ...more };
}

function showQueue(
  entries: readonly QueueEntry[],
): { session_id: string; paths: string[]; mode: ClaimMode }[] | undefined {
  const shown = entries
    .filter(({ targets }) => targets.length)
    .map(({ session, targets, mode }) => ({ session_id: session, paths: pathsOf(targets.slice(0, 20)), mode }));
  return shown.length ? shown : undefined;
}

export const checkPaths = operation({
  name: "check_paths",
  toolset: "claims",
  description:
    "See who else holds some paths and who last finished there, without claiming. With no paths, list all claims.",
  effect: "read",
  step: true,
  input: { paths: pathList.optional(), ...pageArguments },
  output: {
    conflicts: z.array(conflict).describe("The first 50"),
    last_finished: z.array(finishedClaim).optional(),
    claims: z.array(listedClaim).optional().describe("With no paths"),
    waiting: z
      .array(z.object({ session_id: z.string(), paths: strings, mode }))
      .optional()
      .describe("The queue, in order; with paths, those ahead of you"),
    ...unmergedMentions,
    ...nextCursor,
  },
  run(args, call) {
    if (args.paths?.length) {
      const targets = parseTargets(call, args.paths);
      const finished = lastFinished(call.db, targets);
      const finder = new ConflictFinder(call);
      return {
        conflicts: finder.all(targets, "exclusive"),
        waiting: showQueue(finder.ahead(targets, "exclusive").map(({ entry }) => entry)),
        last_finished: finished.length ? finished : undefined,
        ...othersWorkOn(call, targets),
      };
    }
    return { conflicts: [], ...listClaims(call, args), waiting: showQueue(call.queue.entries()) };
  },
});
