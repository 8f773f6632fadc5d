// What the hook core knows of an agent. A vendor's dialect translates to and from these.

export type Environment = Record<string, string | undefined>;

/** The session that `coord run` lends to the agent that it started. It stays the runner's to begin and end. */
export const runnerHandle = (env: Environment): string | undefined =>
  (env.COORD_RUNNER === "1" && env.COORD_HANDLE) || undefined;

/** Operations that only the runner calls for such a session. */
export const RUNNER_OPERATIONS = ["sign_on", "sign_off", "claim_task", "update_task"];

/** One run of `hook.cjs <vendor> [event]`. */
export interface HookInput {
  /** The vendor whose settings named this hook. */
  invokedAs: string;
  /** The argument after the vendor, for a payload that does not name its event. */
  event: string | undefined;
  payload: Record<string, unknown>;
  /** The hook process's own, which the companion's is not. */
  env: Environment;
  cwd: string;
  parentPid: number;
}

export interface ToolUse {
  /** The vendor's own name for it. */
  name: string;
  args: Record<string, unknown>;
  /** The same before and after one call, if the vendor gives one. */
  id?: string | undefined;
  /** Set when it is one of the coordinator's tools. */
  operation?: string | undefined;
  /** The line that a shell tool runs. */
  command?: string | undefined;
  result?: unknown;
}

export type EventKind =
  | "session_start"
  | "prompt"
  | "before_tool"
  | "permission"
  | "after_tool"
  | "turn_end"
  | "subagent_end"
  | "session_end";

export interface AgentEvent {
  kind: EventKind;
  /** The vendor's id of the conversation, which survives a resume and is shared by subagents. */
  conversation: string;
  subagent?: string | undefined;
  /** What relative paths in the tool's arguments start from. */
  cwd: string;
  /** A session_start in mid-conversation, after the model's context was summarised. */
  compacted?: boolean;
  /** The two halves of `/clear`: one conversation ends, and the same terminal starts another. */
  cleared?: boolean;
  /** At turn_end: subagents are still working. */
  background?: boolean;
  /** This one event cannot reach the model though its kind can, as after a failed tool or an interrupted turn. */
  carriesNoContext?: boolean;
  /** Set for before_tool, permission and after_tool. A tool that failed is an after_tool too. */
  tool?: ToolUse | undefined;
}

export interface Reply {
  /** For the model. At turn_end it starts another turn. */
  context?: string | undefined;
  /** Refuses the tool, with the reason for the model. */
  deny?: string | undefined;
  /** Replaces the tool's arguments. Only given for the coordinator's own tools. */
  args?: Record<string, unknown>;
  /** Grants a permission request. */
  allow?: true;
  /** For the person. */
  warning?: string | undefined;
}

export interface WakeCommand {
  program: string;
  args: string[];
  env: Environment;
}

export interface Dialect {
  /** As in `--client`, and the X of a session's name X_N. */
  name: string;
  /** A session's handle is this, a colon and the conversation's id. */
  handlePrefix: string;
  /** Undefined for an event that needs nothing done. Prompts and file contents are never sent anywhere. */
  read(input: HookInput): AgentEvent | undefined;
  /** What the hook prints, if anything. */
  write(reply: Reply, event: AgentEvent, input: HookInput): object | undefined;
  /** The events at which `context` reaches the model. Context from any other is kept for the next of these. */
  contextAt: readonly EventKind[];
  /**
   * Whether this agent is the one running a hook that was installed for another vendor, whose settings it also reads.
   * If its own hooks are installed, the borrowed one then does nothing. If not, this dialect handles it.
   */
  borrows?(input: HookInput): boolean;
  /** Whether a process with this environment was started by the agent's shell tool. */
  isShell(env: Environment): boolean;
  /** The conversation that such a process belongs to, if the agent says. */
  conversationIn?(env: Environment): string | undefined;
  /** Its subagents' shells name a conversation that no hook ever sees, so the process tree has to decide for them. */
  renamesSubagentShells?: boolean;
  /** It runs the hooks of its start and of its first prompt at once, and both could brief the model. */
  overlapsStart?: boolean;
  /** Its shell turns git's hooks off, so the commit guard has to judge a command before it runs. */
  skipsGitHooks?: boolean;
  /**
   * The process whose death ends the session. By default it is the hook's nearest ancestor that is not a shell.
   * Null means that none can be trusted.
   */
  agentPid?(input: HookInput): number | null | undefined;
  /** `hook.cjs <vendor> wake` waits for mail while the agent is idle, prints it to stderr and exits with this code. */
  wakeHook?: { announcement: string; exitCode: number };
  /** A command that makes an idle agent take `prompt` as its next turn. The companion runs it, without a shell. */
  wakeCommand?(event: AgentEvent, input: HookInput, prompt: string): WakeCommand | undefined;
}
