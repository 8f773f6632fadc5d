// What the runner needs of an agent, whether it speaks ACP or is any program given by --command.
import type { Environment } from "../agents/events/agent-event.ts";

export const PERMISSIONS = ["ask", "edits", "all"] as const;
export type Permissions = (typeof PERMISSIONS)[number];

export interface AgentOptions {
  agent?: string | undefined;
  command?: string | undefined;
  model?: string | undefined;
  permissions: Permissions;
}

export interface Workplace {
  cwd: string;
  /** The whole environment. It has COORD_HANDLE, COORD_PORT and, for a task, COORD_TASK_ID. */
  env: Environment;
  /** The coordinator's tools, for an agent that takes MCP servers. */
  mcp: { url: string; headers: Record<string, string> };
  /** Appends to the attempt's log. */
  log(text: string): void;
  /** Puts a permission request to an allowed person. No answer is false. */
  askPerson(request: string, signal: AbortSignal): Promise<boolean>;
  /** A turn is stopped once the agent has been idle for this long, unless it waits for a person. */
  idleMs?: number | undefined;
  /** The id of an earlier session to go on with. */
  resume?: string | undefined;
}

export interface Turn {
  /** `paused` is a usage limit or a lost login, which is neither success nor failure. */
  outcome: "finished" | "failed" | "paused";
  /** What the agent said, or the end of what a command printed. */
  text: string;
  /** Why it failed or paused, with what the user can do. */
  cause?: string | undefined;
  /** When a usage limit ends, if the agent said. */
  resumesAt?: number | undefined;
}

export interface PromptOptions {
  signal: AbortSignal;
  onText?(text: string): void;
  /** Sent in place of the prompt if the session given as `resume` turns out to be lost. */
  ifForgotten?: string | undefined;
}

export interface AgentSession {
  /** For `resume`, where the agent can go on with a session. */
  readonly id: string | undefined;
  /** Whether a later prompt is seen together with the earlier ones. */
  readonly remembers: boolean;
  /** Never rejects. An abort stops the agent and gives `failed`. `onText` gets all that it has said so far. */
  prompt(text: string, options: PromptOptions): Promise<Turn>;
  /** Ends the agent and all that it started. */
  close(): Promise<void>;
}

export interface Agent {
  readonly title: string;
  /** Starts nothing that costs money. A failure to start shows as the first turn's outcome. */
  open(workplace: Workplace): AgentSession;
}
