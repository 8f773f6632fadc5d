import { join } from "node:path";
import { type Driver, DUMMY_KEY, installed, mergeJson, PLATFORM } from "./agent.ts";
import { chatWire } from "./wires.ts";

export const opencode: Driver = {
  name: "opencode",
  program: installed(`opencode-${PLATFORM}/bin/opencode`),
  wire: chatWire,
  prepare({ home, modelUrl }) {
    const options = { baseURL: `${modelUrl}/v1`, apiKey: DUMMY_KEY };
    mergeJson(join(home, ".config/opencode/opencode.json"), {
      model: "mock/scripted",
      enabled_providers: ["mock"],
      autoupdate: false,
      share: "disabled",
      provider: { mock: { npm: "@ai-sdk/openai-compatible", options, models: { scripted: {} } } },
    });
    return {
      OPENCODE_DISABLE_AUTOUPDATE: "1",
      OPENCODE_DISABLE_MODELS_FETCH: "1",
      OPENCODE_DISABLE_DEFAULT_PLUGINS: "1",
      OPENCODE_DISABLE_LSP_DOWNLOAD: "1",
      // It installs its plugin typings from npm as it starts.
      npm_config_offline: "true",
    };
  },
  args: ({ prompt, resume }) => ["run", "--format", "json", ...(resume ? ["--session", resume] : []), prompt],
  sessionId: /"sessionID":"([^"]+)"/,
  tools: {
    read: ({ path }) => ({ tool: "read", input: { filePath: path } }),
    edit: ({ path, from, to }) => ({ tool: "edit", input: { filePath: path, oldString: from, newString: to } }),
    shell: ({ command }) => ({ tool: "bash", input: { command, description: "Run it" } }),
    coordTool: ({ name, args }) => ({ tool: `coord_${name}`, input: args }),
  },
};
