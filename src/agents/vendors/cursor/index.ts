import { homedir } from "node:os";
import { join } from "node:path";
import type { Checkout } from "../../../checkout/checkout.ts";
import { isRecord } from "../../../protocol/text.ts";
import { hookCommand, hookProgram, isHookCommand } from "../../settings/hook-command.ts";
import { JsonFile } from "../../settings/json-file.ts";
import type { Plan } from "../../settings/plan.ts";
import { settingIn } from "../../settings/read-settings.ts";
import type { Vendor } from "../vendor.ts";
import { CURSOR_EVENTS, cursorDialect } from "./dialect.ts";

const SERVER = ["mcpServers", "coord"];
const EXTRAS: Record<string, object> = {
  preToolUse: { matcher: "Write|Edit|StrReplace|Patch|Delete|Shell|Task|MCP:.*" },
  // By default Cursor drops the sixth follow-up of a conversation, and with it the mail.
  stop: { loop_limit: null },
};

const fileIn = (root: string, name: string): string => join(root, ".cursor", name);

const isOurs = (hook: unknown): hook is { command: string } => isRecord(hook) && isHookCommand(hook.command);

/** Cursor does not promise to start a server in the workspace, which is where the command looks for the hook. */
function serverEntry(checkout: Checkout): object {
  const { command, args } = hookProgram(checkout, "mcp");
  const enter =
    process.platform === "win32" ? "try{process.chdir(process.env.WORKSPACE)}catch{}" : 'cd "$WORKSPACE" 2>/dev/null; ';
  return { type: "stdio", command, args: args.with(1, enter + args[1]), env: { WORKSPACE: `\${workspaceFolder}` } };
}

function writeHooks(plan: Plan, checkout: Checkout, wanted: boolean): void {
  const settings = new JsonFile(plan, fileIn(checkout.root, "hooks.json"));
  const command = hookCommand(checkout, "cursor");
  for (const event of [...CURSOR_EVENTS.keys()].reverse())
    settings.replaceItems(["hooks", event], isOurs, wanted ? [{ command, timeout: 8, ...EXTRAS[event] }] : []);
  if (wanted && settings.get(["version"]) === undefined) settings.set(["version"], 1);
  if (!wanted && Object.keys(settings.get([]) ?? {}).join() === "version") settings.remove(["version"]);
  settings.save();
}

/** A list in these files replaces the one in Cursor's own settings, so ours only joins a list that is there already. */
function writeAllowLists(plan: Plan, { root }: Checkout, wanted: boolean): void {
  const usersList = settingIn(fileIn(homedir(), "permissions.json"), "mcpAllowlist");
  const lists = [
    { name: "permissions.json", at: ["mcpAllowlist"], rule: "coord:*", joinsUsers: Array.isArray(usersList) },
    { name: "cli.json", at: ["permissions", "allow"], rule: "Mcp(coord:*)", joinsUsers: false },
  ];
  for (const { name, at, rule, joinsUsers } of lists) {
    const settings = new JsonFile(plan, fileIn(root, name));
    if (wanted && !joinsUsers && settings.list(at).length === 0) continue;
    settings.replaceItems(at, (item) => item === rule, wanted ? [rule] : []);
    settings.save();
  }
}

export const cursor: Vendor = {
  title: "Cursor",
  folder: ".cursor",
  programs: ["cursor", "cursor-agent"],
  dialect: cursorDialect,
  // Cursor keeps these approvals where they cannot be read, so they are said once here.
  next: "trust this workspace, turn on the coord server in its MCP settings, and add coord:* to its MCP allowlist.",

  add(plan, checkout) {
    const servers = new JsonFile(plan, fileIn(checkout.root, "mcp.json"));
    for (const [key, value] of Object.entries(serverEntry(checkout)).reverse()) {
      if (key === "env") for (const [name, text] of Object.entries(value)) servers.set([...SERVER, key, name], text);
      else servers.set([...SERVER, key], value);
    }
    // An earlier release named the URL and a variable.
    for (const key of ["url", "headers"]) servers.remove([...SERVER, key]);
    servers.save();
    writeHooks(plan, checkout, true);
    writeAllowLists(plan, checkout, true);
  },

  remove(plan, checkout) {
    const servers = new JsonFile(plan, fileIn(checkout.root, "mcp.json"));
    servers.remove(SERVER);
    servers.save();
    writeHooks(plan, checkout, false);
    writeAllowLists(plan, checkout, false);
  },

  installedCommands: ({ root }) =>
    Object.values(settingIn(fileIn(root, "hooks.json"), "hooks") ?? {})
      .flat()
      .filter(isOurs)
      .map((hook) => hook.command),
};
