import { spawn } from "node:child_process";
import { once } from "node:events";
import { onTestFinished } from "vitest";

let count = 0;

/** Stands for a Claude Code terminal: a process that can be killed, and the hooks that it would run. */
export function openTerminal(repo, cwd = repo.root) {
  const agent = spawn("sleep", ["600"], { stdio: "ignore" });
  const exited = once(agent, "exit");
  const terminal = {
    id: `conversation-${++count}`,
    kill: () => agent.kill("SIGKILL") && exited,
    /** Gives the context and the refusal, if any. */
    async hook(event, input = {}) {
      const payload = { session_id: terminal.id, cwd, ...input };
      const output = (await repo.hook(event, payload, { CLAUDE_PID: String(agent.pid) })).hookSpecificOutput;
      return { context: output?.additionalContext, deny: output?.permissionDecisionReason };
    },
    before: (tool_name, tool_input, more = {}) => terminal.hook("PreToolUse", { tool_name, tool_input, ...more }),
    after: (tool_name, tool_input = {}, more = {}) => terminal.hook("PostToolUse", { tool_name, tool_input, ...more }),
    edit: (file_path, more = {}) => terminal.before("Edit", { file_path }, more),
    call: (operation, args = {}) => repo.api.call(operation, { handle: `claude-code:${terminal.id}`, ...args }),
  };
  onTestFinished(() => terminal.kill());
  return terminal;
}
