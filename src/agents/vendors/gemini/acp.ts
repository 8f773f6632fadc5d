import type { AcpProgram } from "../acp-program.ts";

export const geminiAcp: AcpProgram = {
  program: "gemini",
  args: ["--acp"],
  install: "npm install -g @google/gemini-cli",
  login: "gemini",
  mode: () => "default",
  // This trusts the worktree for one process, and is saved nowhere.
  env: () => ({ GEMINI_CLI_TRUST_WORKSPACE: "true" }),
  operationOf({ _meta }) {
    const { mcp } = (_meta?.["gemini-cli"] ?? {}) as { mcp?: { server_name?: string; tool_name?: string } };
    return mcp?.server_name === "coord" ? mcp.tool_name : undefined;
  },
};
