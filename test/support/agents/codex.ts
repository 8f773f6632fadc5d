import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { parse, stringify } from "smol-toml";
import { type Driver, DUMMY_KEY, installed } from "./agent.ts";
import { responsesWire } from "./wires.ts";

/** Its default model has one tool, which runs JavaScript that calls the others. */
const call = (name, input) => ({ tool: "exec", input: `text(await tools.${name}(${JSON.stringify(input)}))` });

export const patch = (...lines) => call("apply_patch", ["*** Begin Patch", ...lines, "*** End Patch"].join("\n"));

const OFF =
  "apps plugins remote_plugin api_key_model_discovery daemon_auto_start daemon_updates unbounded_connection_retries";

/** The process behind Codex's terminals and editor extensions, here spoken to over its standard streams. */
export async function startAppServer(env, cwd) {
  const child = spawn(codex.program, ["app-server"], { cwd, env, stdio: ["pipe", "pipe", "ignore"], detached: true });
  const closed = once(child, "close");
  const answers = [];
  const notices = [];
  createInterface(child.stdout).on("line", (line) => {
    const message = JSON.parse(line);
    if (message.method) notices.push(message);
    else answers[message.id](message);
  });
  async function request(method, params) {
    const answered = new Promise((resolve) =>
      child.stdin.write(`${JSON.stringify({ id: answers.push(resolve) - 1, method, params })}\n`),
    );
    const { result, error } = await Promise.race([answered, closed.then(() => ({ error: "Codex exited." }))]);
    if (error) throw new Error(JSON.stringify(error));
    return result;
  }
  async function stop() {
    if (child.exitCode === null && child.signalCode === null) process.kill(-child.pid, "SIGKILL");
    await closed;
  }
  await request("initialize", { clientInfo: { name: "test", version: "1" } });
  return { request, notices, stop };
}

export const codex: Driver = {
  name: "codex",
  program: installed("@openai/codex/bin/codex.js"),
  wire: responsesWire,
  async prepare({ home, cwd, modelUrl }) {
    const mock = {
      name: "mock",
      base_url: `${modelUrl}/v1`,
      env_key: "MOCK_API_KEY",
      request_max_retries: 0,
      stream_max_retries: 0,
    };
    const file = join(home, ".codex/config.toml");
    const before = existsSync(file) ? parse(readFileSync(file, "utf8")) : {};
    const settings = {
      model_provider: "mock",
      model_providers: { mock },
      check_for_update_on_startup: false,
      web_search: "disabled",
      analytics: { enabled: false },
      feedback: { enabled: false },
      otel: { metrics_exporter: "none" },
      features: Object.fromEntries(OFF.split(" ").map((name) => [name, false])),
      projects: { ...before.projects, [cwd]: { trust_level: "trusted" } },
    };
    mkdirSync(join(home, ".codex"), { recursive: true });
    writeFileSync(file, stringify(settings));
    // The user approves each hook, by the hash that Codex itself gives.
    const app = await startAppServer({ HOME: home, PATH: join(home, "bin"), HTTPS_PROXY: modelUrl }, cwd);
    const { data } = await app.request("hooks/list", { cwds: Object.keys(settings.projects) }).finally(app.stop);
    const trusted = data
      .flatMap(({ hooks }) => hooks)
      .map(({ key, currentHash }) => [key, { trusted_hash: currentHash }]);
    writeFileSync(file, stringify({ ...settings, hooks: { state: Object.fromEntries(trusted) } }));
    return { MOCK_API_KEY: DUMMY_KEY };
  },
  args: ({ prompt, resume }) => [
    "exec",
    "--json",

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
