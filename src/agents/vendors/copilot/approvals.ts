import { homedir } from "node:os";
import { basename, dirname, join } from "node:path";
import type { Checkout } from "../../../checkout/checkout.ts";
import { isWithin, settingIn } from "../../settings/read-settings.ts";

export function copilotApprovals({ root, stateDir }: Checkout): string[] {
  const user = process.env.COPILOT_HOME || join(homedir(), ".copilot");
  const trusted = settingIn(join(user, "config.json"), "trustedFolders");
  // A worktree shares the trust of its main checkout.
  const places = basename(dirname(stateDir)) === ".git" ? [root, dirname(dirname(stateDir))] : [root];
  const isTrusted =
    Array.isArray(trusted) && trusted.some((folder) => places.some((place) => isWithin(String(folder), place)));
  const own = join(root, ".github", "copilot");
  const decides = [join(own, "settings.local.json"), join(own, "settings.json"), join(user, "settings.json")].find(
    (file) => settingIn(file, "disableAllHooks") !== undefined,
  );
  const hooksAreOff = decides && settingIn(decides, "disableAllHooks") === true;
  return [
    ...(isTrusted
      ? []
      : [`Start copilot in ${root} and trust the folder for future sessions. Until then it is not guarded.`]),
    ...(hooksAreOff ? [`Turn off disableAllHooks in ${decides}. Until then it is not guarded.`] : []),
  ];
}
