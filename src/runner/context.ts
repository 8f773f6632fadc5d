import type { RepoConfig } from "../checkout/state/config.ts";
import type { ProjectClient } from "../client/connect.ts";
import type { Agent } from "./agent.ts";
import type { Board } from "./board.ts";
import type { Policy } from "./choose.ts";
import type { Journal } from "./journal.ts";
import type { Repository } from "./repository.ts";

export const LAND_MODES = ["none", "push", "pr"] as const;

export interface RunOptions {
  workers: number;
  task?: string | undefined;
  setup?: string | undefined;
  check?: string | undefined;
  land: (typeof LAND_MODES)[number];
  attempts: number;
  maxMinutes: number;
  maxTasks?: number | undefined;
  untilEmpty?: boolean | undefined;
}

/** What all the workers of one run share. */
export interface RunContext {
  options: RunOptions;
  config: RepoConfig;
  /** As no session, with the token that `coord init` saved. */
  project: ProjectClient;
  repository: Repository;
  agent: Agent;
  policy: Policy;
  board: Board;
  journal: Journal;
  /** Aborted by Ctrl-C, or by something that the whole run cannot go on after. */
  signal: AbortSignal;
  say(line: string): void;
  /** Ends the whole run with this failure. */
  stop(failure: unknown): void;
}
