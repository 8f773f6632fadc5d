// Installs the copies of the coding agents that the real-client tests drive. They are large, so they are not dev dependencies.
import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";

const dependencies = {
  "@agentclientprotocol/claude-agent-acp": "0.101.0",
  "@agentclientprotocol/codex-acp": "2.13.0",
  "@anthropic-ai/claude-code": "2.1.353",
  "@github/copilot": "1.0.102",
  "@google/gemini-cli": "0.72.0",
  "@openai/codex": "0.177.3",
  "opencode-ai": "1.19.5",
};
const cwd = "node_modules/.cache/agents";

// npm writes this list last, so an interrupted install is not taken for a whole one.
const list = `${cwd}/node_modules/.package-lock.json`;
const installed = existsSync(list) ? JSON.parse(readFileSync(list, "utf8")).packages : {};

if (Object.entries(dependencies).some(([name, version]) => installed[`node_modules/${name}`]?.version !== version)) {
  mkdirSync(cwd, { recursive: true });
  writeFileSync(`${cwd}/package.json`, JSON.stringify({ dependencies }));
  const args = [process.env.npm_execpath ?? "", "install", "--prefix", ".", "--ignore-scripts", "--loglevel=error"];
  process.exit(spawnSync(process.execPath, args, { cwd, stdio: "inherit" }).status ?? 1);
}
