import { join } from "node:path";
import { type Driver, DUMMY_KEY, installed, mergeJson } from "./agent.ts";
import { geminiWire } from "./wires.ts";

export const gemini: Driver = {
  name: "gemini",
  program: installed("@google/gemini-cli/bundle/gemini.js"),
  wire: geminiWire,
  prepare({ home, cwd, modelUrl }) {
    mergeJson(join(home, ".gemini/settings.json"), {
      general: { enableAutoUpdate: false, enableAutoUpdateNotification: false },
      privacy: { usageStatisticsEnabled: false },
      telemetry: { enabled: false },
      security: { auth: { selectedType: "gemini-api-key" } },
      model: { name: "gemini-2.5-pro" },
    });
    mergeJson(join(home, ".gemini/trustedFolders.json"), { [cwd]: "TRUST_FOLDER" });
    return { GEMINI_API_KEY: DUMMY_KEY, GOOGLE_GEMINI_BASE_URL: modelUrl };
  },
  args: ({ prompt, resume }) => [
    ...["-p", prompt, "-o", "stream-json", "--approval-mode", "auto_edit", "--allowed-tools", "run_shell_command"],
    ...(resume ? ["--resume", resume] : []),
  ],
  sessionId: /"session_id":"([^"]+)"/,
  tools: {
    read: ({ path }) => ({ tool: "read_file", input: { file_path: path } }),
    edit: ({ path, from, to }) => ({
      tool: "replace",
      input: { file_path: path, instruction: "Change it.", old_string: from, new_string: to },
    }),
    shell: ({ command }) => ({ tool: "run_shell_command", input: { command } }),
    coordTool: ({ name, args }) => ({ tool: `mcp_coord_${name}`, input: args }),
  },
};
