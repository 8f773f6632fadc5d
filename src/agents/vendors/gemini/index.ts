import { join } from "node:path";
import type { Checkout } from "../../../checkout/checkout.ts";
import { isRecord } from "../../../protocol/text.ts";
import { hookCommand, hookProgram, isHookCommand } from "../../settings/hook-command.ts";
import { JsonFile } from "../../settings/json-file.ts";
import type { Plan } from "../../settings/plan.ts";
import { settingIn } from "../../settings/read-settings.ts";
import type { Vendor } from "../vendor.ts";
import { geminiAcp } from "./acp.ts";
import { geminiApprovals } from "./approvals.ts";
import { GEMINI_EVENTS, geminiDialect } from "./dialect.ts";

const SERVER = ["mcpServers", "coord"];
const TIMEOUT_MS = 8000;
const MAY_CHANGE_FILES = "^(write_file|replace|run_shell_command|mcp_.*|discovered_tool_.*)$";

const settingsFile = ({ root }: Checkout): string => join(root, ".gemini", "settings.json");

const commandsIn = (group: unknown): string[] =>
  isRecord(group) && Array.isArray(group.hooks) ? group.hooks.map((hook) => String(hook?.command)) : [];

const isOurs = (group: unknown): boolean => commandsIn(group).length > 0 && commandsIn(group).every(isHookCommand);

function add(plan: Plan, checkout: Checkout): void {
  const settings = new JsonFile(plan, settingsFile(checkout));
  const hooks = [{ name: "coord", type: "command", command: hookCommand(checkout, "gemini"), timeout: TIMEOUT_MS }];
  for (const event of [...GEMINI_EVENTS.keys()].reverse()) {
    const group = event === "BeforeTool" ? { matcher: MAY_CHANGE_FILES, hooks } : { hooks };
    settings.replaceItems(["hooks", event], isOurs, [group]);
  }
  // `trust` approves this server's tools, which a headless run would otherwise hide. It is not the folder's trust.
  for (const [key, value] of Object.entries({ ...hookProgram(checkout, "mcp"), trust: true }).reverse())
    settings.set([...SERVER, key], value);
  // An address would be used in place of the command, and its token would need a variable.
  for (const key of ["httpUrl", "url", "type", "headers"]) settings.remove([...SERVER, key]);
  settings.save();
}

export const gemini: Vendor = {
  title: "Gemini CLI",
  folder: ".gemini",
  programs: ["gemini"],
  dialect: geminiDialect,
  acp: geminiAcp,
  next: "start a new session in the repository's top folder. It signs on by itself.",
  add,
  approvals: geminiApprovals,

  remove(plan, checkout) {
    const settings = new JsonFile(plan, settingsFile(checkout));
    for (const event of GEMINI_EVENTS.keys()) settings.replaceItems(["hooks", event], isOurs, []);
    settings.remove(SERVER);
    settings.save();
  },

  installedCommands(checkout) {
    const groups = Object.values(settingIn(settingsFile(checkout), "hooks") ?? {}).flat();
    return [...new Set(groups.flatMap(commandsIn).filter(isHookCommand))];
  },
};
