import { CLAUDE, claudeEnv } from "../claude-code.ts";
import type { Driver } from "./agent.ts";
import { messagesWire } from "./wires.ts";

export const claude: Driver = {
  name: "claude",
  program: CLAUDE,
  wire: messagesWire,
  prepare: ({ home, modelUrl }) => claudeEnv(home, modelUrl),
  args: ({ prompt, resume }) => [
    ...["-p", prompt, "--output-format", "stream-json", "--verbose", "--permission-mode", "default"],
    ...["--allowedTools", "Read,Edit,Write,Bash,Agent", ...(resume ? ["--resume", resume] : [])],
  ],
  sessionId: /"session_id":"([^"]+)"/,
  tools: {
    read: ({ path }) => ({ tool: "Read", input: { file_path: path } }),
    edit: ({ path, from, to }) => ({ tool: "Edit", input: { file_path: path, old_string: from, new_string: to } }),
    shell: ({ command }) => ({ tool: "Bash", input: { command } }),
    coordTool: ({ name, args }) => ({ tool: `mcp__coord__${name}`, input: args }),
  },
};
