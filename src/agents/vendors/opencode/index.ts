import { join } from "node:path";
import type { Checkout } from "../../../checkout/checkout.ts";
import { Failure } from "../../../system/failure.ts";
import { readText } from "../../../system/files.ts";
import { hookCommand } from "../../settings/hook-command.ts";
import type { Vendor } from "../vendor.ts";
import { opencodeAcp } from "./acp.ts";
import { opencodeDialect } from "./dialect.ts";
import { PLUGIN_HEADER, pluginText } from "./plugin.ts";

const pluginFile = ({ root }: Checkout): string => join(root, ".opencode", "plugins", "coord.js");

export const opencode: Vendor = {
  title: "OpenCode",
  folder: ".opencode",
  programs: ["opencode"],
  dialect: opencodeDialect,
  acp: opencodeAcp,
  next: "start a new session here. It signs on by itself.",

  add(plan, checkout) {
    const file = pluginFile(checkout);
    if (plan.read(file)?.startsWith(PLUGIN_HEADER) === false)
      throw new Failure(`${file} was not written by coord init. Rename it and run this again; nothing was changed.`);
    plan.write(file, pluginText(checkout));
    plan.keepOutOfGit(file);
  },

  remove(plan, checkout) {
    if (plan.read(pluginFile(checkout))?.startsWith(PLUGIN_HEADER)) plan.delete(pluginFile(checkout));
  },

  installedCommands: (checkout) =>
    readText(pluginFile(checkout))?.startsWith(PLUGIN_HEADER) ? [hookCommand(checkout, "opencode")] : [],
};
