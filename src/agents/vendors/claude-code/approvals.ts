import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { JsonFile } from "../../settings/json-file.ts";
import { Plan } from "../../settings/plan.ts";

const MANAGED_FOLDERS: Partial<Record<NodeJS.Platform, string>> = {
  darwin: "/Library/Application Support/ClaudeCode",
  win32: "C:\\Program Files\\ClaudeCode",
};

/** Trust in a folder covers those inside it. */
export function isTrusted(user: JsonFile, folder: string): boolean {
  if (user.get(["projects", folder.replaceAll("\\", "/"), "hasTrustDialogAccepted"]) === true) return true;
  return dirname(folder) !== folder && isTrusted(user, dirname(folder));
}

/** The settings that keep Claude Code from running our hooks in this folder. */
export function hookBlockers(root: string): string[] {
  const setting = (path: string, key: string): unknown => new JsonFile(new Plan(), path).get([key]);
  const managed = join(MANAGED_FOLDERS[process.platform] ?? "/etc/claude-code", "managed-settings.json");
  if (setting(managed, "allowManagedHooksOnly") === true) return [`allowManagedHooksOnly is set in ${managed}.`];
  // The first of these that has the setting decides.
  const decisive = [
    managed,
    join(root, ".claude", "settings.local.json"),
    join(root, ".claude", "settings.json"),
    join(process.env.CLAUDE_CONFIG_DIR || join(homedir(), ".claude"), "settings.json"),
  ].find((path) => setting(path, "disableAllHooks") !== undefined);
  return decisive && setting(decisive, "disableAllHooks") === true ? [`disableAllHooks is set in ${decisive}.`] : [];
}
