import { join } from "node:path";
import { type Driver, DUMMY_KEY, installed, mergeJson } from "./agent.ts";
import { chatWire } from "./wires.ts";

export const copilot: Driver = {
  name: "copilot",
  program: installed("@github/copilot/npm-loader.js"),
  wire: chatWire,
  // Its offline mode with a custom provider needs no GitHub login.
  prepare({ home, cwd, modelUrl }) {
    mergeJson(join(home, ".copilot/config.json"), { trustedFolders: [cwd] });
    return {
      COPILOT_OFFLINE: "true",
      COPILOT_AUTO_UPDATE: "false",
      COPILOT_MODEL: "scripted",
      COPILOT_PROVIDER_BASE_URL: `${modelUrl}/v1`,
      COPILOT_PROVIDER_API_KEY: DUMMY_KEY,
    };
  },
  args: ({ prompt, resume }) => [
    ...["-p", prompt, "--output-format", "json", "--allow-tool=write", "--allow-tool=shell"],
    ...(resume ? [`--resume=${resume}`] : []),
  ],
  sessionId: /"sessionId":"([^"]+)"/,
  tools: {
    read: ({ path }) => ({ tool: "view", input: { path } }),
    edit: ({ path, from, to }) => ({ tool: "edit", input: { path, old_str: from, new_str: to } }),
    shell: ({ command }) => ({ tool: "bash", input: { command, description: "Run it" } }),
    coordTool: ({ name, args }) => ({ tool: `coord-${name}`, input: args }),
  },
};
