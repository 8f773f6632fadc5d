import { type AcpProgram, titledAfter } from "../acp-program.ts";

export const copilotAcp: AcpProgram = {
  program: "copilot",
  args: ["--acp"],
  install: "npm install -g @github/copilot",
  login: "copilot login",
  env: () => ({ COPILOT_ALLOW_ALL: undefined }),
  // Only the announcement names the server.
  operationOf: ({ title }, announced) => (title === titledAfter("coord-", announced) ? title : undefined),
};
