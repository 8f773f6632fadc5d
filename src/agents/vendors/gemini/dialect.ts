import { resolve } from "node:path";
import { isRecord } from "../../../protocol/text.ts";
import type { Dialect, EventKind, ToolUse } from "../../events/agent-event.ts";
import { textIn } from "../payload.ts";

export const GEMINI_EVENTS = new Map<string, EventKind>([
  ["SessionStart", "session_start"],
  ["BeforeAgent", "prompt"],
  ["BeforeTool", "before_tool"],
  ["AfterTool", "after_tool"],
  ["AfterAgent", "turn_end"],
  ["SessionEnd", "session_end"],
]);

function toolIn({ tool_name, tool_input, tool_response, mcp_context }: Record<string, unknown>): ToolUse | undefined {
  const name = textIn(tool_name);
  if (!name) return undefined;
  const use = { name, args: isRecord(tool_input) ? tool_input : {}, result: tool_response };
  if (name === "run_shell_command") return { ...use, command: textIn(use.args.command) };
  if (!isRecord(mcp_context)) return { ...use, operation: /^mcp_coord_(.+)/.exec(name)?.[1] };
  // The name alone does not show where the server's part ends: mcp_coord_fs_write may be from a server coord_fs.
  const [server, tool] = [mcp_context.server_name, mcp_context.tool_name].map(textIn);
  return { ...use, name: `${server}__${tool ?? name}`, operation: server === "coord" ? tool : undefined };
}

export const geminiDialect: Dialect = {
  name: "gemini",
  handlePrefix: "gemini",
  contextAt: ["session_start", "prompt", "after_tool", "turn_end"],

  read({ payload, cwd }) {
    const kind = GEMINI_EVENTS.get(textIn(payload.hook_event_name) ?? "");
    const conversation = textIn(payload.session_id);
    if (!kind || !conversation) return undefined;
    const tool = toolIn(payload);
    const shellFolder = tool?.command === undefined ? undefined : textIn(tool.args.dir_path);
    return {
      kind,
      conversation,
      cwd: resolve(textIn(payload.cwd) ?? cwd, shellFolder ?? "."),
      cleared: payload.source === "clear" || payload.reason === "clear",
      tool,
    };
  },

  write({ context, deny, args, warning }, { kind }, { payload }) {
    // Refusing the end of a turn makes the reason the next prompt.
    const [reason, additionalContext] = kind === "turn_end" ? [context, undefined] : [deny, context];
    const output = {
      ...(reason && { decision: "deny", reason }),
      ...(warning && { systemMessage: warning }),
      ...((args || additionalContext) && {
        hookSpecificOutput: { hookEventName: payload.hook_event_name, tool_input: args, additionalContext },
      }),
    };
    return Object.keys(output).length ? output : undefined;
  },

  isShell: (env) => Boolean(env.GEMINI_CLI),
  skipsGitHooks: true,
};
