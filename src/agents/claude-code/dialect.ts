import { isRecord } from "../../protocol/text.ts";
import type { AgentEvent, Dialect, Reply, ToolUse } from "../hooks/agent-event.ts";

const OUR_TOOL = "mcp__coord__";

const KINDS: Record<string, AgentEvent["kind"]> = {
  SessionStart: "session_start",
  UserPromptSubmit: "prompt",
  PreToolUse: "before_tool",
  PermissionRequest: "permission",
  PostToolUse: "after_tool",
  Stop: "turn_end",
  SubagentStop: "subagent_end",
  SessionEnd: "session_end",
};

/** These ask the user something, which Allow or Deny cannot answer. */
const CONVERSATIONAL = ["AskUserQuestion", "ExitPlanMode"];

function toolIn({ tool_name: name, tool_input, tool_response }: Record<string, unknown>): ToolUse | undefined {
  if (typeof name !== "string") return undefined;
  const args = isRecord(tool_input) ? tool_input : {};
  const file = args.file_path ?? args.notebook_path;
  const operation = name.startsWith(OUR_TOOL) ? name.slice(OUR_TOOL.length) : undefined;
  return { name, args, operation, changes: typeof file === "string" ? [file] : [], result: tool_response };
}

function decision({ deny, allow, args, context }: Reply, event: unknown): object {
  if (event === "PermissionRequest") {
    return allow || deny ? { decision: allow ? { behavior: "allow" } : { behavior: "deny", message: deny } } : {};
  }
  return {
    ...(deny && { permissionDecision: "deny", permissionDecisionReason: deny }),
    ...(args && { updatedInput: args }),
    ...(context && { additionalContext: context }),
  };
}

export const claudeDialect: Dialect = {
  handlePrefix: "claude-code",

  read(payload) {
    const kind = KINDS[String(payload.hook_event_name)];
    const tool = toolIn(payload);
    if (!kind || (kind === "permission" && CONVERSATIONAL.includes(tool?.name ?? ""))) return undefined;
    return {
      kind,
      conversation: String(payload.session_id),
      subagent: typeof payload.agent_id === "string" ? payload.agent_id : undefined,
      cwd: String(payload.cwd),
      compacted: payload.source === "compact",
      tool,
    };
  },

  write(reply, { hook_event_name: hookEventName }) {
    const specific = decision(reply, hookEventName);
    const hookSpecificOutput = Object.keys(specific).length ? { hookEventName, ...specific } : undefined;
    return hookSpecificOutput || reply.warning ? { systemMessage: reply.warning, hookSpecificOutput } : undefined;
  },

  conversationIn: (env) => env.CLAUDE_CODE_SESSION_ID,

  wake: {
    // `claude -p` ignores asyncRewake and would wait for the hook, unless it declares itself a background one.
    announcement: '{"async":true}\n',
    exitCode: 2,
    agentPid: (env) => Number(env.CLAUDE_PID) || process.ppid,
  },
};
