import { homedir } from "node:os";
import { dirname, join } from "node:path";
import type { Checkout } from "../../../checkout/checkout.ts";
import { isRecord } from "../../../protocol/text.ts";
import { isWithin, settingIn } from "../../settings/read-settings.ts";

const userFile = (name: string): string => join(process.env.GEMINI_CLI_HOME || homedir(), ".gemini", name);

/** As in Gemini CLI, the longest rule that covers the folder decides. */
function isTrusted(root: string): boolean {
  const { GEMINI_CLI_TRUST_WORKSPACE: forced, GEMINI_CLI_TRUSTED_FOLDERS_PATH: file } = process.env;
  if (forced === "true" || forced === "false") return forced === "true";
  if (settingIn(userFile("settings.json"), "security", "folderTrust", "enabled") === false) return true;
  const rules = settingIn(file || userFile("trustedFolders.json"));
  const [, level] =
    Object.entries(isRecord(rules) ? rules : {})
      .sort(([a], [b]) => b.length - a.length)
      .find(([path, rule]) => isWithin(rule === "TRUST_PARENT" ? dirname(path) : path, root)) ?? [];
  return level === "TRUST_FOLDER" || level === "TRUST_PARENT";
}

export function geminiApprovals({ root }: Checkout): string[] {
  const [hooksOn] = [join(root, ".gemini", "settings.json"), userFile("settings.json")].flatMap((file) => {
    const enabled = settingIn(file, "hooksConfig", "enabled");
    return enabled === undefined ? [] : { file, enabled };
  });
  return [
    ...(isTrusted(root) ? [] : [`Start gemini in ${root} and choose "Trust folder". Until then it is not guarded.`]),
    ...(hooksOn?.enabled === false
      ? [`Turn on hooksConfig.enabled in ${hooksOn.file}. Until then it is not guarded.`]
      : []),
  ];
}
