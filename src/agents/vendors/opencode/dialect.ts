// OpenCode has no command hooks, so its payloads come from our own plugin and are already close to the core's.
import { resolve } from "node:path";
import { traitsOf } from "../../../client/failures.ts";
import type { Dialect, EventKind } from "../../events/agent-event.ts";
import { argsIn, textIn } from "../payload.ts";

export const HANDLE_PREFIX = "opencode";
export const WAKE_EXIT_CODE = 2;

const KINDS: readonly EventKind[] = [
  "session_start",
  "prompt",
  "before_tool",
  "after_tool",
  "turn_end",
  "subagent_end",
  "session_end",
];

/** Another server's name may begin as ours does, such as coord_files. */
function operationIn(name: string): string | undefined {
  const operation = /^coord_(.+)$/.exec(name)?.[1];
  return operation && traitsOf(operation) ? operation : undefined;
}

export const opencodeDialect: Dialect = {
  name: "opencode",
  handlePrefix: HANDLE_PREFIX,
  contextAt: ["session_start", "prompt", "after_tool"],

  read({ payload, cwd }) {
    const kind = KINDS.find((known) => known === payload.event);
    const conversation = textIn(payload.session);
    if (!kind || !conversation) return undefined;
    const name = textIn(payload.tool);
    const args = argsIn(payload.args);
    const command = name === "bash" ? textIn(args.command) : undefined;
    return {
      kind,
      conversation,
      subagent: textIn(payload.child),
      cwd: resolve(textIn(payload.directory) ?? cwd, (command && textIn(args.workdir)) || "."),
      compacted: payload.compacted === true,
      background: payload.background === true,
      carriesNoContext: payload.compacted === true || payload.failed === true,
      tool: name
        ? { name, args, id: textIn(payload.call), operation: operationIn(name), command, result: payload.result }
        : undefined,
    };
  },

  write: (reply) => reply,

  isShell: (env) => env.OPENCODE === "1",
  conversationIn: (env) => env.COORD_HANDLE?.match(/^opencode:(.+)/)?.[1],

  wakeHook: { announcement: "", exitCode: WAKE_EXIT_CODE },
};
