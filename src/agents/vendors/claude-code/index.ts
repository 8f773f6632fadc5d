import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { basename, dirname, join } from "node:path";
import { type Checkout, realPath } from "../../../checkout/checkout.ts";
import type { RepoConfig } from "../../../checkout/state/config.ts";
import { isRecord } from "../../../protocol/text.ts";
import { Failure } from "../../../system/failure.ts";
import { RELAY_SECONDS } from "../../events/permission-question.ts";
import { hookCommand, isHookCommand } from "../../settings/hook-command.ts";
import { JsonFile } from "../../settings/json-file.ts";
import { mcpUrl } from "../../settings/mcp-entry.ts";
import { Plan } from "../../settings/plan.ts";
import type { Vendor } from "../vendor.ts";
import { claudeAcp } from "./acp.ts";
import { hookBlockers, isTrusted } from "./approvals.ts";
import { claudeDialect } from "./dialect.ts";

const DAY_SECONDS = 86_400;
const ALLOW = "mcp__coord";

/** Claude Code files a worktree's MCP servers under the main checkout, or under the repository if that is bare. */
function mainRoot({ gitDir, root }: Checkout): string {
  if (!gitDir || !existsSync(join(gitDir, "commondir"))) return root;
  const common = realPath(join(gitDir, "..", ".."));
  return basename(common) === ".git" ? dirname(common) : common;
}

const settingsFile = (root: string): string => join(root, ".claude", "settings.local.json");

const serverEntry = (checkout: Checkout): string[] => [
  "projects",
  mainRoot(checkout).replaceAll("\\", "/"),
  "mcpServers",
  "coord",
];

const userFile = (plan: Plan): JsonFile =>
  new JsonFile(plan, join(process.env.CLAUDE_CONFIG_DIR || homedir(), ".claude.json"));

function hooksFor(checkout: Checkout, relay: boolean): Record<string, unknown[]> {
  const command = hookCommand(checkout);
  const quick = { type: "command", command, timeout: 5 };
  const waker = { type: "command", command: hookCommand(checkout, "wake"), asyncRewake: true, timeout: DAY_SECONDS };
  return {
    SessionStart: [{ hooks: [quick, waker] }],
    UserPromptSubmit: [{ hooks: [quick] }],
    PreToolUse: [{ matcher: "^(Edit|MultiEdit|Write|NotebookEdit|Bash|PowerShell|Agent|mcp__.*)$", hooks: [quick] }],
    PermissionRequest: relay ? [{ hooks: [{ ...quick, timeout: RELAY_SECONDS + 10 }] }] : [],
    PostToolUse: [{ hooks: [quick] }],
    PostToolUseFailure: [{ hooks: [quick] }],
    Stop: [{ hooks: [quick, waker] }],
    SubagentStop: [{ hooks: [quick] }],
    SessionEnd: [{ hooks: [quick] }],
  };
}

const isOurs = (group: unknown): boolean =>
  isRecord(group) &&
  Array.isArray(group.hooks) &&
  group.hooks.length > 0 &&
  group.hooks.every((hook) => isRecord(hook) && isHookCommand(hook.command));

function writeSettings(plan: Plan, checkout: Checkout, config: RepoConfig | undefined): void {
  const settings = new JsonFile(plan, settingsFile(checkout.root));
  for (const [event, groups] of Object.entries(hooksFor(checkout, config?.relayPermissions === true)).reverse()) {
    settings.replaceItems(["hooks", event], isOurs, config ? groups : []);
  }
  settings.replaceItems(["permissions", "allow"], (rule) => rule === ALLOW, config ? [ALLOW] : []);
  settings.save();
  // Claude Code means this file for one person.
  if (config) plan.keepOutOfGit(settings.path);
}

export const claude: Vendor = {
  title: "Claude Code",
  folder: ".claude",
  programs: ["claude"],
  dialect: claudeDialect,
  acp: claudeAcp,
  next: "start a new session here. It signs on by itself, and may use the coord tools without asking.",

  add(plan, checkout, config) {
    writeSettings(plan, checkout, config);
    const user = userFile(plan);
    if (!plan.keepOutOfGit(user.path)) {
      throw new Failure(
        `git tracks ${user.path}, so the token cannot go there. Untrack that file; nothing was changed.`,
      );
    }
    const headers = { Authorization: `Bearer ${config.token}` };
    user.set(serverEntry(checkout), { type: "http", url: `${mcpUrl(config)}&toolsets=all`, headers });
    user.save(0o600);
  },

  approvals(checkout) {
    const user = userFile(new Plan());
    return [checkout.root, mainRoot(checkout)].some((folder) => isTrusted(user, folder))
      ? []
      : ["start claude here and say that you trust this folder. Until then a terminal session runs no hooks."];
  },

  hookBlockers: ({ root }) => hookBlockers(root),

  installedCommands({ root }) {
    const settings = new JsonFile(new Plan(), settingsFile(root));
    return Object.keys(settings.get(["hooks"]) ?? {})
      .flatMap((event) => settings.list(["hooks", event]).filter(isOurs))
      .flatMap((group) => (group as { hooks: { command: string }[] }).hooks.map(({ command }) => command));
  },

  remove(plan, checkout) {
    writeSettings(plan, checkout, undefined);
    const user = userFile(plan);
    user.remove(serverEntry(checkout));
    user.save();
  },
};
