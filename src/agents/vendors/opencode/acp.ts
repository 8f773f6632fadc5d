import { type AcpProgram, titledAfter } from "../acp-program.ts";

/** By default it asks about nothing. The last rule that matches wins. */
const RULES = {
  "*": "ask",
  read: { "*": "allow", "*.env": "ask", "*.env.*": "ask" },
  glob: "allow",
  grep: "allow",
  list: "allow",
  todowrite: "allow",
  question: "deny",
};

export const opencodeAcp: AcpProgram = {
  program: "opencode",
  args: ["acp"],
  install: "npm install -g opencode-ai",
  login: "opencode auth login",
  // Stopped just after its start, it may also leave an install lock that holds up its next start for a minute.
  loginIsOptional: true,
  env: (allowsAll) => (allowsAll ? {} : { OPENCODE_PERMISSION: JSON.stringify(RULES) }),
  operationOf: (request) => titledAfter("coord_", request),
};
