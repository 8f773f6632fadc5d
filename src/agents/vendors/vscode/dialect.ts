import { traitsOf } from "../../../client/failures.ts";
import { processScope } from "../../../system/process-tree.ts";
import type { Dialect, EventKind, ToolUse } from "../../events/agent-event.ts";
import { argsIn, textIn } from "../payload.ts";

/** It has no event for a session's end. A session ends with its window's process, or lapses. */
export const VSCODE_EVENTS = new Map<string, EventKind>([
  ["SessionStart", "session_start"],
  ["UserPromptSubmit", "prompt"],
  ["PreToolUse", "before_tool"],
  ["PostToolUse", "after_tool"],
  ["Stop", "turn_end"],
]);

/** The prefix is the entry's name, or the start of the name that the server gives itself. */
const OUR_TOOL = /^mcp_(?:coord|session[-_]coor[a-z]*)\d*_(.+)$/;

function toolIn({ tool_name, tool_input, tool_response, tool_use_id }: Record<string, unknown>): ToolUse | undefined {
  const name = textIn(tool_name);
  if (!name) return undefined;
  const args = argsIn(tool_input);
  const operation = OUR_TOOL.exec(name)?.[1] ?? "";
  return {
    name,
    args,
    id: textIn(tool_use_id),
    operation: traitsOf(operation) && operation,
    command: /^run_?(in_?)?terminal/i.test(name) ? textIn(args.command) : undefined,
    result: tool_response,
  };
}

const eventName = (payload: Record<string, unknown>): string =>
  textIn(payload.hook_event_name ?? payload.hookEventName) ?? "";

export const vscodeDialect: Dialect = {
  name: "vscode",
  handlePrefix: "vscode",
  contextAt: ["session_start", "before_tool", "after_tool", "turn_end"],

  read({ payload, cwd, env }) {
    const kind = VSCODE_EVENTS.get(eventName(payload));
    // The id is optional, and an edit must be guarded without it too.
    const id = textIn(payload.session_id ?? payload.sessionId ?? payload.transcript_path);
    const conversation = id?.split(/[\\/]/).at(-1) || `${processScope()}-${env.VSCODE_PID ?? "editor"}`;
    return kind && { kind, conversation, cwd: textIn(payload.cwd) ?? cwd, tool: toolIn(payload) };
  },

  write({ context, deny, args, warning }, { kind }, { payload }) {
    const specific = {
      ...(deny && { permissionDecision: "deny", permissionDecisionReason: deny }),
      // No workspace setting approves one server's tools, so the hook approves each call to ours.
      ...(args && { permissionDecision: "allow", updatedInput: args }),
      ...(context && (kind === "turn_end" ? { decision: "block", reason: context } : { additionalContext: context })),
    };
    const hookSpecificOutput = Object.keys(specific).length
      ? { hookEventName: eventName(payload), ...specific }
      : undefined;
    return hookSpecificOutput || warning ? { systemMessage: warning, hookSpecificOutput } : undefined;
  },

  // Claude Code sends no timestamp.
  borrows: ({ invokedAs, payload, env }) =>
    invokedAs === "claude" && "timestamp" in payload && !("cursor_version" in payload) && !env.COPILOT_CLI,

  // TERM_PROGRAM would not do: a person's terminal in the editor has it too.
  isShell: (env) => env.COPILOT_AGENT === "1" || env.AI_AGENT === "github_copilot_vscode_agent",
};
