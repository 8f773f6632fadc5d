// Which agent, if any, started this process from its shell.
import { ancestry } from "../system/process-tree.ts";
import { DIALECTS } from "./dialects.ts";
import type { Environment } from "./hooks/agent-event.ts";
import { Conversation } from "./hooks/conversation.ts";
import { openSessions } from "./hooks/open-sessions.ts";

export const isInAgentShell = (env: Environment): boolean => DIALECTS.some((dialect) => dialect.isShell(env));

/** An agent started from another's shell inherits that one's variables, so the nearest process decides where it can. */
export function enclosingConversation(home: string, env: Environment): Conversation | undefined {
  const named = DIALECTS.flatMap((dialect) => {
    const id = dialect.conversationIn?.(env);
    return id ? new Conversation(home, dialect, id) : [];
  });
  const open = openSessions(home);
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
