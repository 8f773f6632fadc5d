import { z } from "zod";
import type { ProjectEvent } from "../../../protocol/event-types.ts";
import { EVENT_TYPES, hasType } from "../../../protocol/event-types.ts";
import { PRUNE_BATCH, pruneCutoff, pruneTime } from "../../../protocol/time.ts";
import type { Database } from "../../kernel/database.ts";
import type { Feature } from "../../kernel/feature.ts";
import {
  jsonObject,
  nextCursor,
  nonNegativeInt,
  pageArguments,
  timestamp,
  waitArguments,
} from "../../kernel/fields.ts";
import { operation } from "../../kernel/operation.ts";
import { numericCursor, page } from "../../kernel/paging.ts";
import { type Trigger, Wait } from "../../kernel/wait.ts";
import { eventsOfTypes, newestEvents, resumeFrom, revision, typeFilters } from "./log.ts";

/** How far back a reader with no cursor looks for events of its types. */
const RECENT = 5000;

/** The most events that one call looks through. The log has no index by type, which would be billed on every write. */
const SCANNED = 500_000;

function* ofTypes(events: Iterable<ProjectEvent>, types: readonly string[]): Generator<ProjectEvent> {
  for (const event of events) if (hasType(types, event.type)) yield event;
}

const getChanges = operation({
  name: "get_changes",
  toolset: "messages",
  description:
    "See or wait for what has happened since the seq of your last result; with no since, the latest. types filters, such as task or session.expired.",
  effect: "read",
  input: { since: nonNegativeInt.optional(), types: typeFilters.optional(), ...waitArguments, ...pageArguments },
  output: {
    events: z.array(
      z.object({ seq: nonNegativeInt, type: z.string(), at: timestamp, actor: z.string(), data: jsonObject }),
    ),
    seq: nonNegativeInt.describe("Pass it as since to go on"),
    truncated: z.boolean().describe("Some events after since are no longer kept"),
    ...nextCursor,
  },
  run({ types = [], ...args }, call) {
    const { db } = call;
    const head = revision(db);
    const source = { show: (event: ProjectEvent) => event, cursorOf: (event: ProjectEvent) => event.seq };
    const trigger = (): Trigger => ({ topics: EVENT_TYPES.filter((type) => hasType(types, type)) });

    if (args.since === undefined && !args.cursor) {
      const { items } = page(args, {
        ...source,
        rows: ofTypes(newestEvents(db, head - RECENT), types),
        defaultLimit: 50,
      });
      const latest = { events: items.toReversed(), seq: head, truncated: false };
      return (items[0]?.seq ?? 0) > call.arrivedAt ? latest : new Wait(trigger(), latest);
    }
    const { from, truncated } = resumeFrom(db, numericCursor(args.cursor, args.since ?? 0));
    const through = Math.min(head, from + SCANNED);
    const { items, more } = page(args, { ...source, rows: eventsOfTypes(db, types, from, through) });
    if (through < head) more.next_cursor ??= String(through);
    const result = { events: items, seq: more.next_cursor ? Number(more.next_cursor) : head, truncated, ...more };
    return items.length || truncated || more.next_cursor ? result : new Wait(trigger(), result);
  },
});

function nextPrune(db: Database): number | undefined {
  const oldest = db.value<number>("SELECT at FROM events ORDER BY seq LIMIT 1");
  return oldest === undefined ? undefined : pruneTime(oldest);
}

export const events: Feature = {
  operations: [getChanges],
  nextDeadline: nextPrune,

  sweep({ db, now }) {
    if ((nextPrune(db) ?? Infinity) > now) return;
    const query = "SELECT max(seq) FROM (SELECT seq, at FROM events ORDER BY seq LIMIT ?) WHERE at <= ?";
    const through = db.value<number>(query, PRUNE_BATCH, pruneCutoff(now)) as number;
    db.run("DELETE FROM events WHERE seq <= ?", through);
    db.setMeta("events_pruned_through", through);
  },
};
