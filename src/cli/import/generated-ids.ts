import type { Plan, PlannedTask } from "../../plans/plan.ts";
import { hashOf, type KnownTask } from "./identity.ts";

/** The prefix is part of it, since one file under two prefixes is two plans. */
export const storedPlace = ({ place }: PlannedTask, prefix: string): string | undefined =>
  place && hashOf([prefix, place]);

/**
 * The id that a file gives an item changes when its title starts or stops being repeated. This gives such an item back
 * the id under which it was imported: the task from the same place, or else the one with its id or its bare title's id.
 */
export function keepGeneratedIds(plan: Plan, prefix: string, known: Map<string, KnownTask>): Plan {
  const byPlace = new Map<string | undefined, string>();
  for (const { id, origin } of known.values()) if (origin?.place) byPlace.set(origin.place, id.slice(prefix.length));
  const generated = plan.tasks.filter(({ place }) => place).sort((a, b) => a.line - b.line);
  const taken = new Set(plan.tasks.filter(({ place }) => !place).map(({ id }) => id));
  const kept = new Map<string, string>();
  const assign = (choose: (item: PlannedTask) => string | undefined): void => {
    for (const item of generated) {
      const id = kept.has(item.id) ? undefined : choose(item);
      if (id === undefined || taken.has(id)) continue;
      kept.set(item.id, id);
      taken.add(id);
    }
  };
  const ifImported = (id: string | undefined): string | undefined =>
    id && known.get(prefix + id)?.origin ? id : undefined;
  assign((item) => byPlace.get(storedPlace(item, prefix)));
  assign(({ id }) => ifImported(id));
  assign(({ titleId }) => ifImported(titleId));
  assign(({ id }) => id);
  assign(({ id, place }) => `${id}-${place?.slice(0, 8)}`);
  const rename = (id: string): string => kept.get(id) ?? id;
  const tasks = plan.tasks.map((item) => ({ ...item, id: rename(item.id), depends_on: item.depends_on.map(rename) }));
  return { ...plan, tasks };
}
