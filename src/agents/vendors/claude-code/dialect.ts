import { isRecord } from "../../../protocol/text.ts";
import type { Dialect, EventKind, Reply, ToolUse } from "../../events/agent-event.ts";

/** As `coord init` names the server, and as the plugin does. */
const OUR_TOOL = /^mcp__(?:plugin_coord_)?coord__(.+)$/;

const KINDS = new Map<unknown, EventKind>([
  ["SessionStart", "session_start"],
  ["UserPromptSubmit", "prompt"],
  ["PreToolUse", "before_tool"],
  ["PermissionRequest", "permission"],
  ["PostToolUse", "after_tool"],
  ["PostToolUseFailure", "after_tool"],
  ["Stop", "turn_end"],
  ["SubagentStop", "subagent_end"],
  ["SessionEnd", "session_end"],
]);

/** These ask the user something, which Allow or Deny cannot answer. */
const CONVERSATIONAL = ["AskUserQuestion", "ExitPlanMode"];

const text = (value: unknown): string | undefined => (typeof value === "string" && value ? value : undefined);

function toolIn({ tool_name, tool_input, tool_response, tool_use_id }: Record<string, unknown>): ToolUse | undefined {
  const name = text(tool_name);
  if (!name) return undefined;
  const args = isRecord(tool_input) ? tool_input : {};
  const command = name === "Bash" || name === "PowerShell" ? text(args.command) : undefined;
  return { name, args, id: text(tool_use_id), operation: OUR_TOOL.exec(name)?.[1], command, result: tool_response };
}

function decision({ deny, allow, args, context }: Reply, kind: EventKind): object {
  if (kind === "permission") {
    return allow || deny ? { decision: allow ? { behavior: "allow" } : { behavior: "deny", message: deny } } : {};
  }
  return {
    ...(deny && { permissionDecision: "deny", permissionDecisionReason: deny }),
    ...(args && { updatedInput: args }),
    ...(context && { additionalContext: context }),
  };
}

/** A shell left running in the background, such as a development server, is not work. */
const isSubagent = (task: unknown): boolean => isRecord(task) && /agent|workflow/i.test(text(task.type) ?? "");

export const claudeDialect: Dialect = {
  name: "claude",
  handlePrefix: "claude-code",
  contextAt: ["session_start", "prompt", "before_tool", "after_tool"],

  read({ payload, cwd }) {
    const kind = KINDS.get(payload.hook_event_name);
    const conversation = text(payload.session_id);
    const tool = toolIn(payload);
    if (!kind || !conversation || (kind === "permission" && CONVERSATIONAL.includes(tool?.name ?? "")))
      return undefined;
    return {
      kind,
      conversation,
      subagent: text(payload.agent_id),
      cwd: text(payload.cwd) ?? cwd,
      compacted: payload.source === "compact",
      cleared: payload.source === "clear" || payload.reason === "clear",
      background: Array.isArray(payload.background_tasks) && payload.background_tasks.some(isSubagent),
      tool,
    };
  },

  write(reply, { kind }, { payload }) {
    const specific = decision(reply, kind);
    const hookSpecificOutput = Object.keys(specific).length
      ? { hookEventName: payload.hook_event_name, ...specific }
      : undefined;
    return hookSpecificOutput || reply.warning ? { systemMessage: reply.warning, hookSpecificOutput } : undefined;
  },

  isShell: (env) => Boolean(env.CLAUDE_CODE_SESSION_ID || env.CLAUDECODE),
  conversationIn: (env) => env.CLAUDE_CODE_SESSION_ID,
  agentPid: ({ env }) => Number(env.CLAUDE_PID) || undefined,

  // `claude -p` ignores asyncRewake and would wait for the hook, unless it declares itself a background one.
  wakeHook: { announcement: '{"async":true}\n', exitCode: 2 },
};
