import { MiB } from "../protocol/limits.ts";

export type Priority = "urgent" | "high" | "normal" | "low";
export type State = "open" | "done" | "cancelled";

export interface PlannedTask {
  id: string;
  title: string;
  description?: string;
  /** May name a task that is not in the file. */
  depends_on: string[];
  paths?: string[];
  priority?: Priority;
  state: State;
  line: number;
  /** The file gave no id, so this one comes from the title. */
  generatedId?: true;
  /** With a generated id: the one that it has while its title is not repeated. */
  titleId?: string | undefined;
  /** With a generated id: a hash of its title and where it stands, unique in the plan. */
  place?: string | undefined;
}

export interface Plan {
  format: string;
  /** The plan's own title. */
  name?: string;
  /** In dependency order, with no cycle and no repeated id. Each fits the server's limits. */
  tasks: PlannedTask[];
  skipped: { id: string; reason: string }[];
  /** What was read but not carried over, and what was assumed. */
  notes: string[];
}

export const PLAN_LIMITS = {
  bytes: 32 * MiB,
  tasks: 50_000,
  lines: 1_000_000,
  markdownLines: 200_000,
  cells: 10_000_000,
  dependencies: 500_000,
} as const;
