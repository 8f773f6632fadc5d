import { type AcpProgram, titledAfter } from "../acp-program.ts";

export const claudeAcp: AcpProgram = {
  program: "claude-agent-acp",
  args: [],
  install: "npm install -g @agentclientprotocol/claude-agent-acp (it needs Node 22)",
  login: "claude auth login",
  loginStatus: ["--cli", "auth", "status"],
  // It starts in a mode in which a model decides, and the client is not asked.
  mode: () => "default",
  operationOf: (request) => titledAfter("mcp__coord__", request),
};
