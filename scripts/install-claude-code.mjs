// Installs the copy of Claude Code that the real-client tests drive. It is large, so it is not a dev dependency.
import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";

const VERSION = "2.1.353";
const cwd = "node_modules/.cache/claude-code";
const manifest = `${cwd}/node_modules/@anthropic-ai/claude-code/package.json`;

if (!existsSync(manifest) || JSON.parse(readFileSync(manifest, "utf8")).version !== VERSION) {
  mkdirSync(cwd, { recursive: true });
  writeFileSync(`${cwd}/package.json`, JSON.stringify({ dependencies: { "@anthropic-ai/claude-code": VERSION } }));
  const args = [process.env.npm_execpath ?? "", "install", "--prefix", ".", "--ignore-scripts", "--loglevel=error"];
  process.exit(spawnSync(process.execPath, args, { cwd, stdio: "inherit" }).status ?? 1);
}
