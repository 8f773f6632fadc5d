import { hookCommand } from "../../settings/hook-command.ts";
import { mcpUrl } from "../../settings/mcp-entry.ts";
import type { Vendor } from "../vendor.ts";
import { codexAcp } from "./acp.ts";
import { codexApprovals } from "./approvals.ts";
import { setServerEntry } from "./config-file.ts";
import { codexDialect } from "./dialect.ts";
import { installedHooks, setHooks } from "./hooks-file.ts";

export const codex: Vendor = {
  title: "Codex",
  folder: ".codex",
  programs: ["codex"],
  dialect: codexDialect,
  acp: codexAcp,
  next: "start a new session here. It signs on by itself, and may use the coord tools without asking.",
  approvals: codexApprovals,
  installedCommands: ({ root }) => [...new Set(installedHooks(root).map(({ handler }) => String(handler.command)))],

  add(plan, checkout, config) {
    setServerEntry(plan, checkout.root, {
      url: mcpUrl(config),
      http_headers_helper: hookCommand(checkout, "headers"),
      default_tools_approval_mode: "approve",
      // Codex's terminals share one daemon and its variables, so a variable gives every project the first one's token.
      bearer_token_env_var: undefined,
    });
    setHooks(plan, checkout, true);
  },

  remove(plan, checkout) {
    setServerEntry(plan, checkout.root, undefined);
    setHooks(plan, checkout, false);
  },
};
