import { resolve } from "node:path";
import { traitsOf } from "../../../client/failures.ts";
import type { Dialect, EventKind, ToolUse } from "../../events/agent-event.ts";
import { argsIn, textIn } from "../payload.ts";

export const CURSOR_EVENTS = new Map<string, EventKind>([
  ["sessionStart", "session_start"],
  ["beforeSubmitPrompt", "prompt"],
  ["preToolUse", "before_tool"],
  ["postToolUse", "after_tool"],
  ["postToolUseFailure", "after_tool"],
  ["stop", "turn_end"],
  ["sessionEnd", "session_end"],
]);

/** Cursor does not say which server a tool is from, so a tool is ours if its name and all its arguments are. */
function operationIn(name: string, args: object): string | undefined {
  const operation = /^MCP:(.+)$/.exec(name)?.[1] ?? "";
  const known = traitsOf(operation)?.args.split(" ");
  return known && Object.keys(args).every((key) => key === "handle" || known.includes(key)) ? operation : undefined;
}

function toolIn({ tool_name, tool_input, tool_output, tool_use_id }: Record<string, unknown>): ToolUse | undefined {
  const name = textIn(tool_name);
  if (!name) return undefined;
  const args = argsIn(tool_input);
  const command = name === "Shell" ? textIn(args.command) : undefined;
  return { name, args, id: textIn(tool_use_id), operation: operationIn(name, args), command, result: tool_output };
}

export const cursorDialect: Dialect = {
  name: "cursor",
  handlePrefix: "cursor",
  contextAt: ["session_start", "after_tool", "turn_end"],

  read({ payload, cwd }) {
    const kind = CURSOR_EVENTS.get(textIn(payload.hook_event_name) ?? "");
    const conversation = textIn(payload.conversation_id ?? payload.session_id);
    if (!kind || !conversation) return undefined;
    const tool = toolIn(payload);
    // On Windows a root is written /c:/work.
    const root = textIn([payload.workspace_roots].flat()[0])?.replace(/^\/(?=[a-z]:)/i, "");
    const shellFolder = tool?.command && textIn(tool.args.working_directory ?? tool.args.cwd);
    const wasCutShort = kind === "turn_end" && (payload.status === "aborted" || payload.status === "error");
    return {
      kind,
      conversation,
      cwd: resolve(textIn(payload.cwd) ?? root ?? cwd, shellFolder || "."),
      carriesNoContext: wasCutShort || payload.hook_event_name === "postToolUseFailure",
      tool,
    };
  },

  write({ context, deny, args, warning }, { kind }) {
    if (kind === "prompt") return { continue: true, user_message: warning };
    if (kind === "turn_end") return { followup_message: context };
    if (deny) return { permission: "deny", agent_message: deny, user_message: deny };
    // It never says "allow", which would answer for the user, perhaps for another server's tool.
    return { updated_input: args, additional_context: context, user_message: warning };
  },

  borrows: ({ invokedAs, payload }) => invokedAs === "claude" && "cursor_version" in payload,

  // CURSOR_TRACE_ID would not do: a person's terminal in the editor has it too.
  isShell: (env) => Boolean(env.CURSOR_AGENT),
  conversationIn: (env) => env.CURSOR_CONVERSATION_ID,
  // Which process runs its hooks is not documented, and a short-lived one would end the session.
  agentPid: () => null,
};
