// Copilot CLI has two payload shapes: its own, and a snake_case one for hooks that are filed under Claude Code's event names.
import type { Dialect, EventKind, ToolUse } from "../../events/agent-event.ts";
import { argsIn, textIn } from "../payload.ts";

/** Its own name for each event, Claude Code's, and ours. */
export const COPILOT_EVENTS: readonly (readonly [string, string, EventKind])[] = [
  ["sessionStart", "SessionStart", "session_start"],
  ["userPromptSubmitted", "UserPromptSubmit", "prompt"],
  ["preToolUse", "PreToolUse", "before_tool"],
  ["postToolUse", "PostToolUse", "after_tool"],
  ["postToolUseFailure", "PostToolUseFailure", "after_tool"],
  ["agentStop", "Stop", "turn_end"],
  ["subagentStop", "SubagentStop", "subagent_end"],
  ["sessionEnd", "SessionEnd", "session_end"],
];

export const WAKE_EXIT_CODE = 2;

function toolIn(payload: Record<string, unknown>): ToolUse | undefined {
  const name = textIn(payload.toolName ?? payload.tool_name);
  if (!name) return undefined;
  const args = argsIn(payload.toolArgs ?? payload.tool_input);
  return {
    // An MCP tool is named server-tool, and the core judges a tool by what follows two underscores.
    name: name.replace("-", "__"),
    args,
    // A further hyphen belongs to another server's name, such as coord-files.
    operation: /^coord-(\w+)$/.exec(name)?.[1],
    command: /^(bash|powershell)$/i.test(name) ? textIn(args.command) : undefined,
    result: payload.toolResult ?? payload.tool_result,
  };
}

export const copilotDialect: Dialect = {
  name: "copilot",
  handlePrefix: "copilot",
  contextAt: ["session_start", "prompt", "before_tool", "after_tool", "turn_end"],

  read({ event, payload, cwd }) {
    const [, , kind] =
      COPILOT_EVENTS.find(([own, claude]) => own === event || claude === payload.hook_event_name) ?? [];
    // A subagent's events come under a session id of its own.
    const parent = textIn(payload.parentAgentId ?? payload.parent_agent_id);
    const conversation = parent ?? textIn(payload.sessionId ?? payload.session_id);
    // Its prompt and its stop are not the start and the end of its parent's turn.
    if (!kind || !conversation || (parent && kind !== "subagent_end" && !kind.endsWith("_tool"))) return undefined;
    const subagent = parent || kind === "subagent_end" ? textIn(payload.agentId ?? payload.agent_id) : undefined;
    return { kind, conversation, subagent, cwd: textIn(payload.cwd) ?? cwd, tool: toolIn(payload) };
  },

  write({ context, deny, args }, { kind }) {
    if (kind === "turn_end") return context ? { decision: "block", reason: context } : undefined;
    const output = {
      ...(deny && { permissionDecision: "deny", permissionDecisionReason: deny }),
      // A repository's settings cannot approve a server's tools, so the hook approves each call to ours.
      ...(args && { permissionDecision: "allow", modifiedArgs: args }),
      ...(context && { additionalContext: context }),
    };
    return Object.keys(output).length ? output : undefined;
  },

  // An agent started from Copilot's shell inherits the variable. But Claude Code sends no timestamp, and the others
  // that read these settings run no hook from a terminal.
  borrows: ({ invokedAs, env, payload }) =>
    (invokedAs === "claude" || invokedAs === "vscode") && Boolean(env.COPILOT_CLI) && "timestamp" in payload,

  isShell: (env) => Boolean(env.COPILOT_AGENT_SESSION_ID || env.COPILOT_CLI),
  conversationIn: (env) => env.COPILOT_AGENT_SESSION_ID,
  renamesSubagentShells: true,
  overlapsStart: true,

  wakeHook: { announcement: "", exitCode: WAKE_EXIT_CODE },
};
