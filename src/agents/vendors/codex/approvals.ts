// Reads what the user has trusted in Codex. `codex exec` skips a hook that is not trusted without a word.
import { createHash } from "node:crypto";
import { homedir } from "node:os";
import { basename, dirname, join } from "node:path";
import { parse } from "smol-toml";
import type { Checkout } from "../../../checkout/checkout.ts";
import { readText } from "../../../system/files.ts";
import { hooksFile, type InstalledHook, installedHooks } from "./hooks-file.ts";

interface UserSettings {
  projects?: Record<string, { trust_level?: string }>;
  hooks?: { state?: Record<string, { trusted_hash?: string; enabled?: boolean }> };
  features?: { hooks?: boolean };
}

const snakeCase = (name: string): string => name.replace(/(?<=.)[A-Z]/g, "_$&").toLowerCase();

/** Codex hashes a hook as JSON with sorted keys and its defaults filled in. */
function hashOf({
  event,
  matcher,
  handler: { async = false, command, statusMessage, timeout = 600, type },
}: InstalledHook): string {
  const identity = { event_name: snakeCase(event), hooks: [{ async, command, statusMessage, timeout, type }], matcher };
  return `sha256:${createHash("sha256").update(JSON.stringify(identity)).digest("hex")}`;
}

export function codexApprovals({ root, stateDir }: Checkout): string[] {
  const path = join(process.env.CODEX_HOME || join(homedir(), ".codex"), "config.toml");
  let user: UserSettings;
  try {
    user = parse(readText(path) ?? "") as UserSettings;
  } catch {
    return [`Fix ${path}, which Codex cannot start without and which is not readable TOML.`];
  }
  // A worktree inherits the main checkout's trust, and Codex runs that one's hooks in it.
  const roots = basename(dirname(stateDir)) === ".git" ? [root, dirname(dirname(stateDir))] : [root];
  const trust = roots.map((folder) => user.projects?.[folder]?.trust_level).find(Boolean);
  const isApproved = (hook: InstalledHook): boolean =>
    roots.some((folder) => {
      const state = user.hooks?.state?.[`${hooksFile(folder)}:${snakeCase(hook.event)}:${hook.position}`];
      return state?.trusted_hash === hashOf(hook) && state.enabled !== false;
    });
  const waiting = installedHooks(root).filter((hook) => !isApproved(hook));
  return [
    trust !== "trusted" &&
      "Start codex here and trust this folder. Until then it loads neither the tools nor the hooks.",
    user.features?.hooks === false &&
      `Remove hooks = false from [features] in ${path}. Until then its edits are not checked.`,
    waiting.length > 0 &&
      `In codex, trust and enable the coord hooks under "Hooks need review" or /hooks (${waiting.map(({ event }) => event).join(", ")}). Until then it skips them.`,
  ].filter((sentence) => sentence !== false);
}
