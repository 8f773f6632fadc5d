import type { ProjectEvent } from "../../core/context.ts";
import type { Database } from "../../core/database.ts";
import { iso } from "../../core/time.ts";

/** The project revision: the last event's number, even if that event has been pruned. */
export const revision = (db: Database): number => db.value<number>("SELECT max(seq) FROM events") ?? prunedThrough(db);

export const prunedThrough = (db: Database): number => db.meta<number>("events_pruned_through") ?? 0;

export function appendEvent(
  db: Database,
  { seq, type, actor, data }: Omit<ProjectEvent, "at">,
  at: number,
): ProjectEvent {
  db.run("INSERT INTO events VALUES (?, ?, ?, ?, ?)", seq, type, at, actor, JSON.stringify(data));
  return { seq, type, at: iso(at), actor, data };
}

/** Events name only the first few of a long list, so that the log stays small. */
export const sample = <Item>(items: readonly Item[]): Item[] => items.slice(0, 20);
