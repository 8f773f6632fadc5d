import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { stringify } from "smol-toml";
import { type Driver, DUMMY_KEY, installed } from "./agent.ts";
import { responsesWire } from "./wires.ts";

/** Its default model has one tool, which runs JavaScript that calls the others. */
export const call = (name, input) => ({ tool: "exec", input: `text(await tools.${name}(${JSON.stringify(input)}))` });

export const patch = (...lines) => call("apply_patch", ["*** Begin Patch", ...lines, "*** End Patch"].join("\n"));

const OFF =
  "apps plugins remote_plugin api_key_model_discovery daemon_auto_start daemon_updates unbounded_connection_retries";

export const codex: Driver = {
  name: "codex",
  program: installed("@openai/codex/bin/codex.js"),
  wire: responsesWire,
  prepare({ home, cwd, modelUrl }) {
    const mock = {
      name: "mock",
      base_url: `${modelUrl}/v1`,
      env_key: "MOCK_API_KEY",
      request_max_retries: 0,
      stream_max_retries: 0,
    };
    const settings = {
      model_provider: "mock",
      model_providers: { mock },
      check_for_update_on_startup: false,
      web_search: "disabled",
      analytics: { enabled: false },
      feedback: { enabled: false },
      otel: { metrics_exporter: "none" },
      features: Object.fromEntries(OFF.split(" ").map((name) => [name, false])),
      projects: { [cwd]: { trust_level: "trusted" } },
    };
    mkdirSync(join(home, ".codex"), { recursive: true });
    writeFileSync(join(home, ".codex/config.toml"), stringify(settings));
    return { MOCK_API_KEY: DUMMY_KEY };
  },
  args: ({ prompt, resume }) => [
    "exec",
    "--json",
    "--dangerously-bypass-hook-trust",
    "-s",
    "danger-full-access",
    ...(resume ? ["resume", resume] : []),
    prompt,
  ],
  sessionId: /"thread_id":"([^"]+)"/,
  tools: {
    read: ({ path }) => call("exec_command", { cmd: `cat "${path}"`, login: false }),
    edit: ({ path, from, to }) => patch(`*** Update File: ${path}`, "@@", `-${from}`, `+${to}`),
    shell: ({ command }) => call("exec_command", { cmd: command, login: false, yield_time_ms: 30_000 }),
    coordTool: ({ name, args }) => call(`mcp__coord__${name}`, args),
  },
};
