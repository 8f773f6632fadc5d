import type { AcpProgram } from "../acp-program.ts";

export const codexAcp: AcpProgram = {
  program: "codex-acp",
  args: [],
  install: "npm install -g @agentclientprotocol/codex-acp",
  login: "codex login",
  // In workspace-write, commands would change files unasked.
  mode: (allowsAll) => (allowsAll ? "agent-full-access" : "read-only"),
  operationOf(_request, announced) {
    const input = announced?.rawInput as { server?: string; tool?: string } | undefined;
    return announced?._meta?.is_mcp_tool_call && input?.server === "coord" ? input.tool : undefined;
  },
};
