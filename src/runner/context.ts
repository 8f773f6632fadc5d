import type { RepoConfig } from "../checkout/state/config.ts";
import type { ProjectClient } from "../client/connect.ts";
import type { LandingFlags } from "../landing/lander.ts";
import type { Repository } from "../landing/repository.ts";
import type { Agent } from "./agent.ts";
import type { Board } from "./board.ts";
import type { Policy } from "./choose.ts";
import type { Journal } from "./journal.ts";

export const LAND_MODES = ["none", "push", "pr"] as const;

export interface RunOptions extends LandingFlags {
  workers: number;
  task?: string | undefined;
  land: (typeof LAND_MODES)[number];
  attempts: number;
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
