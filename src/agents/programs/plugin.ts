// The entry point of the plugin's plugin.cjs. It prepares the repository, then runs the same hook.cjs as `coord init`.
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { checkoutsAround } from "../../checkout/checkout.ts";
import { readRepoConfig } from "../../checkout/state/config.ts";
import { statePath } from "../../checkout/state/paths.ts";
import { parseJson } from "../../client/failures.ts";
import { Failure, messageOf } from "../../system/failure.ts";
import { escapeForTerminal } from "../../system/output.ts";
import { unguardedText } from "../events/wording.ts";
import { prepareForPlugin } from "./plugin-setup.ts";

const [, script = "", mode] = process.argv;

/** An MCP server with no tools, since one that exits is shown as broken. */
async function serveNothing(): Promise<void> {
  const { createInterface } = await import("node:readline");
  for await (const line of createInterface(process.stdin)) {
    const { id, method, params } = Object(parseJson(line));
    const serverInfo = { name: "coord", version: "0" };
    const result = method === "ping" ? {} : { protocolVersion: params?.protocolVersion, capabilities: {}, serverInfo };
    const error = { code: -32601, message: "Method not found" };
    const answer = method === "initialize" || method === "ping" ? { result } : { error };
    if (id !== undefined) console.log(JSON.stringify({ jsonrpc: "2.0", id, ...answer }));
  }
}

function warn(error: unknown): void {
  const text = escapeForTerminal(unguardedText(messageOf(error)));
  if (mode === "mcp") {
    console.error(text);
    process.exit(1);
  }
  const hookEventName = Object(parseJson(readFileSync(0, "utf8"))).hook_event_name;
  if (mode || hookEventName !== "SessionStart") process.exit(0);
  const output = { systemMessage: text, hookSpecificOutput: { hookEventName, additionalContext: text } };
  process.stdout.write(JSON.stringify(output), () => process.exit(0));
}

async function main(): Promise<void> {
  const [checkout] = checkoutsAround(process.env.CLAUDE_PROJECT_DIR || process.cwd());
  if (!checkout) throw new Failure("This folder is not a git repository. To coordinate here, run coord init.");
  const config = readRepoConfig(checkout.stateDir);
  const isInits = config && !config.plugin;
  // `coord init` has installed the hooks and tools itself.
  if (isInits && config.clients.includes("claude")) return mode === "mcp" ? serveNothing() : undefined;
  if (!isInits) await prepareForPlugin(checkout, dirname(script));
  // The hook finds its settings beside the script that it is told it is.
  process.argv[1] = statePath(checkout.stateDir, "hook");
  require(join(dirname(script), "hook.cjs"));
}

main().catch(warn);
