import { CoordError } from "../../protocol/errors.ts";
import { brief, byLikeness } from "../../protocol/text.ts";
import { checkInFeature } from "../features/check-in/index.ts";
import { claims } from "../features/claims/index.ts";
import { data } from "../features/data/index.ts";
import { events } from "../features/events/index.ts";
import { issues } from "../features/issues/index.ts";
import { knowledge } from "../features/knowledge/index.ts";
import { landings } from "../features/landings/index.ts";
import { longResults } from "../features/long-results/store.ts";
import { messages } from "../features/messages/index.ts";
import { rooms } from "../features/rooms/index.ts";
import { schedules } from "../features/schedules/index.ts";
import { searchFeature } from "../features/search/index.ts";
import { sessions } from "../features/sessions/index.ts";
import { summary } from "../features/summary/index.ts";
import { tasks } from "../features/tasks/index.ts";
import { tokens } from "../features/tokens/index.ts";
import { transactFeature } from "../features/transact/index.ts";
import { unmerged } from "../features/unmerged/index.ts";
import { integrations } from "../integrations/index.ts";
import type { Feature } from "../kernel/feature.ts";
import type { Operation } from "../kernel/operation.ts";
import { receipts } from "./receipts.ts";

export const FEATURES: readonly Feature[] = [
  // First, so that a sweep ends the work of a token before any of that work runs.
  tokens,
  sessions,
  data,
  transactFeature(() => OPERATIONS),
  issues,
  claims,
  tasks,
  messages,
  events,
  knowledge,
  searchFeature,
  rooms,
  schedules,
  unmerged,
  landings,
  checkInFeature,
  summary,
  integrations,
  receipts,
  longResults,
];

export const OPERATIONS: readonly Operation[] = FEATURES.flatMap((feature) => feature.operations);

const byName = new Map(OPERATIONS.map((operation) => [operation.name, operation]));

export function findOperation(name: string): Operation {
  const operation = byName.get(name);
  if (operation) return operation;
  const nearest = byLikeness(name, [...byName.keys()])[0];
  throw new CoordError("not_found", `There is no operation ${brief(name, 64)}. Did you mean ${nearest}?`, {
    unknown_operation: brief(name, 64),
  });
}
