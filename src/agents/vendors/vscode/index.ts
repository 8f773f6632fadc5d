import { join } from "node:path";
import type { Checkout } from "../../../checkout/checkout.ts";
import { isRecord } from "../../../protocol/text.ts";
import { hookCommand, hookProgram, isHookCommand } from "../../settings/hook-command.ts";
import { JsonFile } from "../../settings/json-file.ts";
import type { Plan } from "../../settings/plan.ts";
import { settingIn } from "../../settings/read-settings.ts";
import type { Vendor } from "../vendor.ts";
import { VSCODE_EVENTS, vscodeDialect } from "./dialect.ts";

const SERVER = ["servers", "coord"];

const hooksFile = ({ root }: Checkout): string => join(root, ".github", "hooks", "coord.json");

const isOurs = (hook: unknown): hook is { command: string } => isRecord(hook) && isHookCommand(hook.command);

function writeServer(plan: Plan, checkout: Checkout, wanted: boolean): void {
  const servers = new JsonFile(plan, join(checkout.root, ".vscode", "mcp.json"));
  if (wanted) {
    const entry = { type: "stdio", ...hookProgram(checkout, "mcp"), cwd: `\${workspaceFolder}` };
    for (const [key, value] of Object.entries(entry).reverse()) servers.set([...SERVER, key], value);
  } else servers.remove(SERVER);
  // An earlier release named the URL, and asked for the token.
  for (const key of ["url", "headers"]) servers.remove([...SERVER, key]);
  servers.replaceItems(["inputs"], (input) => isRecord(input) && input.id === "coord-token", []);
  servers.save();
}

function writeHooks(plan: Plan, checkout: Checkout, wanted: boolean): void {
  const settings = new JsonFile(plan, hooksFile(checkout));
  const hook = { type: "command", command: hookCommand(checkout, "vscode"), timeout: 8 };
  for (const event of [...VSCODE_EVENTS.keys()].reverse())
    settings.replaceItems(["hooks", event], isOurs, wanted ? [hook] : []);
  // Copilot CLI reads this folder too, and wants a version.
  if (wanted) settings.set(["version"], 1);
  else if (settings.get(["hooks"]) === undefined) settings.remove(["version"]);
  settings.save();
}

export const vscode: Vendor = {
  title: "VS Code",
  folder: ".vscode",
  programs: ["code", "code-insiders"],
  dialect: vscodeDialect,
  // VS Code keeps these approvals where they cannot be read, so they are said once here.
  next: "trust this workspace, and the coord server when it asks. A new chat then signs on by itself.",

  add(plan, checkout) {
    writeServer(plan, checkout, true);
    writeHooks(plan, checkout, true);
    plan.keepOutOfGit(hooksFile(checkout));
  },

  remove(plan, checkout) {
    writeServer(plan, checkout, false);
    writeHooks(plan, checkout, false);
  },

  approvals({ root }) {
    const file = join(root, ".vscode", "settings.json");
    const areOff = settingIn(file, "chat.useHooks") === false;
    return areOff ? [`Turn on chat.useHooks in ${file}. Until then it is not guarded.`] : [];
  },

  installedCommands: (checkout) =>
    Object.values(settingIn(hooksFile(checkout), "hooks") ?? {})
      .flat()
      .filter(isOurs)
      .map((hook) => hook.command),
};
