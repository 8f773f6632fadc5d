import { isRecord } from "../../../protocol/text.ts";
import type { Dialect, EventKind, ToolUse } from "../../events/agent-event.ts";

const KINDS = new Map<unknown, EventKind>([
  ["SessionStart", "session_start"],
  ["UserPromptSubmit", "prompt"],
  ["PreToolUse", "before_tool"],
  ["PostToolUse", "after_tool"],
  ["Stop", "turn_end"],
  ["Interrupt", "turn_end"],
  ["SubagentStop", "subagent_end"],
  ["SessionEnd", "session_end"],
]);

/** What `codex queue` needs to find the session. The wake command is saved to a file, so it gets no API key. */
const WAKE_VARIABLES = /^(?:PATH|HOME|USERPROFILE|SYSTEMROOT|TMPDIR|XDG_RUNTIME_DIR|CODEX_(?:SQLITE_)?HOME)$/i;

const text = (value: unknown): string | undefined => (typeof value === "string" && value ? value : undefined);

function toolIn({ tool_name, tool_input, tool_response, tool_use_id }: Record<string, unknown>): ToolUse | undefined {
  const name = text(tool_name);
  if (!name) return undefined;
  const args = isRecord(tool_input) ? tool_input : {};
  const command = name === "Bash" ? text(args.command) : undefined;
  const operation = /^mcp__coord__(.+)$/.exec(name)?.[1];
  return { name, args, id: text(tool_use_id), operation, command, result: tool_response };
}

export const codexDialect: Dialect = {
  name: "codex",
  handlePrefix: "codex",
  contextAt: ["session_start", "prompt", "before_tool", "after_tool"],

  read({ payload, cwd }) {
    const kind = KINDS.get(payload.hook_event_name);
    const conversation = text(payload.session_id);
    const subagent = text(payload.agent_id);
    // A remote tool changes another machine's files.
    if (!kind || !conversation || payload.tool_target_is_remote === true) return undefined;
    return {
      // A subagent that is interrupted does not end its parent's turn.
      kind: kind === "turn_end" && subagent ? "subagent_end" : kind,
      conversation,
      subagent,
      cwd: text(payload.cwd) ?? cwd,
      compacted: payload.source === "compact",
      tool: toolIn(payload),
    };
  },

  write({ deny, args, context, warning }, _event, { payload }) {
    const specific = {
      // Codex takes new arguments only together with "allow".
      ...(args && !deny && { permissionDecision: "allow", updatedInput: args }),
      ...(deny && { permissionDecision: "deny", permissionDecisionReason: deny }),
      ...(context && { additionalContext: context }),
    };
    const hookSpecificOutput = Object.keys(specific).length
      ? { hookEventName: payload.hook_event_name, ...specific }
      : undefined;
    return hookSpecificOutput || warning ? { systemMessage: warning, hookSpecificOutput } : undefined;
  },

  isShell: (env) => Boolean(env.CODEX_SESSION_ID || env.CODEX_THREAD_ID),
  // In a subagent's shell, the thread is the subagent's own.
  conversationIn: (env) => env.CODEX_SESSION_ID || env.CODEX_THREAD_ID,

  wakeCommand: ({ conversation }, { env }, prompt) => ({
    program: "codex",
    args: ["queue", "--disable", "daemon_auto_start", `--thread=${conversation}`, `--message=${prompt}`],
    env: Object.fromEntries(Object.entries(env).filter(([name]) => WAKE_VARIABLES.test(name))),
  }),
};
