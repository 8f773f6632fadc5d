// What the hook core knows of an agent. A vendor's dialect translates to and from these.

export interface ToolUse {
  /** The vendor's own name for it. */
  name: string;
  args: Record<string, unknown>;
  /** Set when it is one of the coordinator's tools. */
  operation?: string | undefined;
  /** The files that it is about to change, absolute or relative to `cwd`. */
  changes: string[];
  result?: unknown;
}

/** Prompts and file contents are never read. */
export interface AgentEvent {
  kind:
    | "session_start"
    | "prompt"
    | "before_tool"
    | "permission"
    | "after_tool"
    | "turn_end"
    | "subagent_end"
    | "session_end";
  /** The vendor's id of the conversation, which survives a resume and is shared by subagents. */
  conversation: string;
  subagent?: string | undefined;
  cwd: string;
  /** A session_start in mid-conversation, after the model's context was summarised. */
  compacted?: boolean;
  tool?: ToolUse | undefined;
}

export interface Reply {
  /** For the model. */
  context?: string | undefined;
  /** Refuses the tool, with the reason for the model. */
  deny?: string | undefined;
  /** Replaces the tool's arguments. */
  args?: Record<string, unknown>;
  /** Grants a permission request. */
  allow?: true;
  /** For the person. */
  warning?: string | undefined;
}

export interface Dialect {
  /** A session's handle is this, a colon and the conversation's id. */
  handlePrefix: string;
  read(payload: Record<string, unknown>): AgentEvent | undefined;
  /** What the hook prints, if anything. */
  write(reply: Reply, payload: Record<string, unknown>): object | undefined;
  /** The conversation that a shell command is running in. */
  conversationIn(env: NodeJS.ProcessEnv): string | undefined;
  /** How a background hook wakes an idle terminal. */
  wake: { announcement: string; exitCode: number; agentPid(env: NodeJS.ProcessEnv): number };
}
