// Drives the real Claude Code from npm, with a dummy key, a scripted model and nothing of this machine's environment.
import { mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { startMockModel } from "./mock-model.ts";
import { REPO, run, tempFolder, USER_NODE } from "./server.ts";

const PACKAGE = `@anthropic-ai/claude-code-${process.platform}-${process.arch}`;
export const CLAUDE = join(REPO, "node_modules/.cache/agents/node_modules", PACKAGE, "claude");

export function makeHome() {
  const home = tempFolder();
  for (const folder of [".claude", "bin", "tmp", "work"]) mkdirSync(join(home, folder), { mode: 0o700 });
  symlinkSync(USER_NODE, join(home, "bin/node"));
  symlinkSync(CLAUDE, join(home, "bin/claude"));
  return home;
}

export function claudeEnv(home, modelUrl) {
  const tmp = join(home, "tmp");
  return {
    HOME: home,
    CLAUDE_CONFIG_DIR: join(home, ".claude"),
    PATH: `${join(home, "bin")}:/usr/bin:/bin`,
    TMPDIR: tmp,
    CLAUDE_CODE_TMPDIR: tmp,
    XDG_RUNTIME_DIR: tmp,
    ANTHROPIC_API_KEY: "sk-ant-dummy-key-for-the-mock-model",
    ANTHROPIC_BASE_URL: modelUrl,
    HTTPS_PROXY: modelUrl,
    NO_PROXY: "127.0.0.1,localhost",
    CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC: "1",
    CLAUDE_CODE_DISABLE_OFFICIAL_MARKETPLACE_AUTOINSTALL: "1",
    DISABLE_TELEMETRY: "1",
    DISABLE_ERROR_REPORTING: "1",
    DISABLE_AUTOUPDATER: "1",
  };
}

/** Runs `claude -p` to its end, or else a `shell` line in the same environment. */
export async function runClaude({
  home,
  cwd = join(home, "work"),
  steps = [],
  subagents = {},
  args = [],
  allow = "mcp__coord",
  env = {},
  shell = "",
}) {
  const model = await startMockModel({ steps, subagents });
  try {
    const options = { cwd, env: { ...claudeEnv(home, model.url), ...env } };
    const print = ["-p", "go", "--output-format", "stream-json", "--verbose", "--permission-mode", "default"];
    const outcome = await (shell
      ? run("/bin/sh", ["-c", shell], options)
      : run(CLAUDE, [...print, "--allowedTools", allow, ...args], options));
    if (model.errors.length) throw model.errors[0];
    const sessionId = /"session_id":"([^"]+)"/.exec(outcome.stdout)?.[1];
    /** Everything the model had been shown by its nth request; by default, its last. */
    const shown = (index = -1) => JSON.stringify(model.requests.at(index).messages);
    return { ...outcome, requests: model.requests, results: model.results, sessionId, shown };
  } finally {
    await model.close();
  }
}

export const tool = (name, input = {}) => ({ tool: `mcp__coord__${name}`, input });
