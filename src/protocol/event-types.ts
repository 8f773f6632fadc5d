import { matchesWildcard } from "./text.ts";

export interface ProjectEvent {
  seq: number;
  type: string;
  at: string;
  actor: string;
  data: Record<string, unknown>;
}

const FAMILIES = {
  session: ["signed_on", "updated", "taken_over", "signed_off", "expired", "ended"],
  data: ["stored", "deleted"],
  claim: ["granted", "renewed", "released", "expired"],
  task: [
    "added",
    "claimed",
    "updated",
    "ready",
    "waiting",
    "blocked",
    "review",
    "done",
    "failed",
    "cancelled",
    "deleted",
    "imported",
  ],
  unmerged: ["reported", "removed", "conflict", "resolved"],
  landing: ["queued", "updated", "left"],
  message: ["sent", "acknowledged", "passed_on", "revised", "undeliverable"],
  room: ["joined", "left", "floor_given"],
  context: ["shared", "deleted"],
  note: ["added", "deleted"],
  schedule: ["set", "deleted", "fired", "failed"],
  integration: ["added", "removed", "paired", "unpaired", "failing", "mended"],
  project: ["configured", "replaced"],
} as const;

type Families = typeof FAMILIES;
export type EventType = { [Family in keyof Families]: `${Family}.${Families[Family][number]}` }[keyof Families];

export const EVENT_TYPES = Object.entries(FAMILIES).flatMap(([family, verbs]) =>
  verbs.map((verb) => `${family}.${verb}`),
);

/** A filter is a type, such as `task.done`, or a family: `task` or `task.*`. No filters let all through. */
export const hasType = (filters: readonly string[], type: string): boolean =>
  filters.length === 0 || filters.some((filter) => matchesWildcard(filter, type) || type.startsWith(`${filter}.`));

/** The first filter that no event could ever pass. */
export const deadFilter = (filters: readonly string[]): string | undefined =>
  filters.find((filter) => !EVENT_TYPES.some((type) => hasType([filter], type)));
