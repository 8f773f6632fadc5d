import { z } from "zod";
import { EVENT_TYPES, hasType, type ProjectEvent } from "../../../protocol/event-types.ts";
import { iso } from "../../../protocol/time.ts";
import type { Database } from "../../kernel/database.ts";
import { singleLine } from "../../kernel/fields.ts";

/** The project revision: the last event's number, even if that event has been pruned. */
export const revision = (db: Database): number => db.value<number>("SELECT max(seq) FROM events") ?? prunedThrough(db);

const prunedThrough = (db: Database): number => db.meta<number>("events_pruned_through") ?? 0;

export function appendEvent(
  db: Database,
  { seq, type, actor, data }: Omit<ProjectEvent, "at">,
  at: number,
): ProjectEvent {
  db.run("INSERT INTO events VALUES (?, ?, ?, ?, ?)", seq, type, at, actor, JSON.stringify(data));
  return { seq, type, at: iso(at), actor, data };
}

/** Events name only the first few of a long list, so that the log stays small. */
export const truncateList = <Item>(items: readonly Item[]): Item[] => items.slice(0, 20);

type EventRow = Omit<ProjectEvent, "at" | "data"> & { at: number; data: string };

function* read(db: Database, clause: string, ...params: (string | number)[]): Generator<ProjectEvent> {
  for (const row of db.each<EventRow>(`SELECT * FROM events WHERE ${clause}`, ...params)) {
    yield { ...row, at: iso(row.at), data: JSON.parse(row.data) };
  }
}

export const eventsAfter = (db: Database, seq: number): Generator<ProjectEvent> =>
  read(db, "seq > ? ORDER BY seq", seq);

/** The events after `seq`, up to `through`, that pass the filters. SQLite steps over the rest without fetching them. */
export function eventsOfTypes(
  db: Database,
  filters: readonly string[],
  seq: number,
  through: number,
): Generator<ProjectEvent> {
  if (filters.length === 0) return read(db, "seq > ? AND seq <= ? ORDER BY seq", seq, through);
  const types = JSON.stringify(EVENT_TYPES.filter((type) => hasType(filters, type)));
  return read(
    db,
    "seq > ? AND seq <= ? AND +type IN (SELECT value FROM json_each(?)) ORDER BY seq",
    seq,
    through,
    types,
  );
}

export const newestEvents = (db: Database, floor: number): Generator<ProjectEvent> =>
  read(db, "seq > ? ORDER BY seq DESC", floor);

/** Where a reader at `since` goes on from. A cursor from the future belongs to a project that was replaced. */
export function resumeFrom(db: Database, since: number): { from: number; truncated: boolean } {
  const oldest = prunedThrough(db);
  const truncated = since < oldest || since > revision(db);
  return { from: truncated ? oldest : since, truncated };
}

export const typeFilters = z.array(singleLine(40)).max(20);
