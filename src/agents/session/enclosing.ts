// Which agent, if any, started this process from its shell.
import { ancestry } from "../../system/process-tree.ts";
import type { Environment } from "../events/agent-event.ts";
import { DIALECTS } from "../vendors/dialects.ts";
import { Conversation } from "./conversation.ts";
import { openConversations } from "./open-conversations.ts";

/** Agents set these in the shells that they run. What an editor also sets in a person's terminal does not belong here. */
const AGENT_VARIABLES =
  `COORD_HANDLE AI_AGENT AGENT CODEX_THREAD_ID CODEX_SANDBOX CODEX_SANDBOX_NETWORK_DISABLED OPENCODE
  CURSOR_AGENT COPILOT_AGENT QWEN_CODE CLINE_ACTIVE ROO_ACTIVE GOOSE_TERMINAL AMP_CURRENT_THREAD_ID AUGMENT_AGENT
  ANTIGRAVITY_AGENT CRUSH`.split(/\s+/);

/** An editor is the parent of its person's terminals too, so descent from it says nothing. */
const EDITORS = ["cursor", "vscode"];

/** Whether an agent ran this command: by its variables, or by descent from a session that is open in one of `stateDirs`. */
export function isRunByAgent(env: Environment, stateDirs: string[]): boolean {
  if (AGENT_VARIABLES.some((name) => env[name]) || DIALECTS.some((dialect) => dialect.isShell(env))) return true;
  const agents = stateDirs
    .flatMap((stateDir) => openConversations(stateDir))
    .flatMap(({ vendor, agent }) => (agent && !EDITORS.includes(vendor) ? agent : []));
  if (agents.length === 0) return false;
  return [...ancestry(process.ppid)].some(({ pid, started }) =>
    agents.some((agent) => agent.pid === pid && agent.started === started),
  );
}

/** An agent started from another's shell inherits that one's variables, so the nearest process decides where it can. */
export function enclosingConversation(stateDir: string, env: Environment): Conversation | undefined {
  const named = DIALECTS.flatMap((dialect) => {
    const id = dialect.conversationIn?.(env);
    return id ? new Conversation(stateDir, dialect, id) : [];
  });
  const open = openConversations(stateDir);
  const possible = open.filter(({ conversation: { dialect, id }, cleared }) => {
    const stated = dialect.conversationIn?.(env) ?? id;
    const isSubagent = dialect.renamesSubagentShells && !open.some((session) => session.id === stated);
    return !cleared && dialect.isShell(env) && (stated === id || isSubagent);
  });
  for (const { pid } of possible.length ? ancestry(process.ppid) : []) {
    const [nearest] = possible.filter(({ agent }) => agent?.pid === pid);
    if (nearest) return nearest.conversation;
  }
  return named.find((conversation) => conversation.nameOf()) ?? named[0];
}
