import { join } from "node:path";
import type { Checkout } from "../../../checkout/checkout.ts";
import { isRecord } from "../../../protocol/text.ts";
import { hookCommand, hookProgram, isHookCommand } from "../../settings/hook-command.ts";
import { JsonFile } from "../../settings/json-file.ts";
import type { Plan } from "../../settings/plan.ts";
import { settingIn } from "../../settings/read-settings.ts";
import type { Vendor } from "../vendor.ts";
import { copilotAcp } from "./acp.ts";
import { copilotApprovals } from "./approvals.ts";
import { COPILOT_EVENTS, copilotDialect } from "./dialect.ts";
import { EXTENSION_HEADER, wakeExtension } from "./wake-extension.ts";

const SERVER = ["mcpServers", "coord"];
const TIMEOUT_SECONDS = 8;
/** Every MCP tool has a hyphen in its name. */
const MAY_CHANGE_FILES = "create|edit|str_replace_editor|apply_patch|bash|powershell|task|.+-.+";

const NOT_RUN =
  "The coord hook could not run, so this step was not checked against claims. Tell the user to run coord doctor.";

/** Not .github/hooks, which VS Code and Copilot's cloud agent would run too. */
const settingsFile = ({ root }: Checkout): string => join(root, ".github", "copilot", "settings.local.json");
const extensionFile = ({ root }: Checkout): string => join(root, ".github", "extensions", "coord", "extension.mjs");
const ownServersFile = ({ root }: Checkout): string => join(root, ".github", "mcp.json");
const sharedServersFile = ({ root }: Checkout): string => join(root, ".mcp.json");

const isOurs = (hook: unknown): hook is { bash: string; powershell: string } =>
  isRecord(hook) && isHookCommand(hook.bash);

/** Copilot refuses a tool whose hook fails, so even a missing Node must end in success. */
function hookFor(checkout: Checkout, event: string): object {
  const command = hookCommand(checkout, "copilot", event);
  const warn = `echo '${JSON.stringify({ additionalContext: NOT_RUN })}'`;
  const hook = { type: "command", bash: command, powershell: command, timeoutSec: TIMEOUT_SECONDS };
  if (event !== "preToolUse") return hook;
  const powershell = `${command}; if (-not $?) { ${warn} }; exit 0`;
  return { ...hook, bash: `(${command}) || ${warn}`, powershell, matcher: MAY_CHANGE_FILES };
}

function removeServer(plan: Plan, file: string): void {
  if (!isHookCommand(plan.read(file))) return;
  const servers = new JsonFile(plan, file);
  if (isHookCommand(JSON.stringify(servers.get(SERVER)))) servers.remove(SERVER);
  servers.save();
}

/**
 * Copilot ignores its own file beside a .mcp.json, so only then does the server go there. Claude Code reads that file
 * too, but prefers its own entry of the same name.
 */
function addServer(plan: Plan, checkout: Checkout): void {
  const [own, shared] = [ownServersFile(checkout), sharedServersFile(checkout)];
  const isShared = plan.read(shared) !== undefined;
  if (isShared) removeServer(plan, own);
  const servers = new JsonFile(plan, isShared ? shared : own);
  const present = servers.get(SERVER);
  // An entry that the team wrote is theirs to keep.
  if (present && !isHookCommand(JSON.stringify(present))) return;
  for (const [key, value] of Object.entries({ type: "stdio", ...hookProgram(checkout, "mcp") }).reverse())
    servers.set([...SERVER, key], value);
  servers.save();
}

export const copilot: Vendor = {
  title: "Copilot CLI",
  folder: ".github/copilot",
  programs: ["copilot"],
  dialect: copilotDialect,
  acp: copilotAcp,
  next: "start a new session here. It signs on by itself.",
  approvals: copilotApprovals,

  add(plan, checkout) {
    const settings = new JsonFile(plan, settingsFile(checkout));
    for (const [event] of [...COPILOT_EVENTS].reverse())
      settings.replaceItems(["hooks", event], isOurs, [hookFor(checkout, event)]);
    settings.save();
    plan.keepOutOfGit(settings.path);
    addServer(plan, checkout);
    const extension = extensionFile(checkout);
    // It is not kept out of git, because Copilot does not load an extension that git ignores.
    if (plan.read(extension)?.startsWith(EXTENSION_HEADER) !== false) plan.write(extension, wakeExtension(checkout));
  },

  remove(plan, checkout) {
    const settings = new JsonFile(plan, settingsFile(checkout));
    for (const [event] of COPILOT_EVENTS) settings.replaceItems(["hooks", event], isOurs, []);
    settings.save();
    for (const file of [ownServersFile(checkout), sharedServersFile(checkout)]) removeServer(plan, file);
    if (plan.read(extensionFile(checkout))?.startsWith(EXTENSION_HEADER)) plan.delete(extensionFile(checkout));
  },

  installedCommands(checkout) {
    const hooks = Object.values(settingIn(settingsFile(checkout), "hooks") ?? {}).flat();
    return hooks.filter(isOurs).map((hook) => (process.platform === "win32" ? hook.powershell : hook.bash));
  },
};
