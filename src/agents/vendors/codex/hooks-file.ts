import { join } from "node:path";
import type { Checkout } from "../../../checkout/checkout.ts";
import { isRecord } from "../../../protocol/text.ts";
import { hookCommand, isHookCommand } from "../../settings/hook-command.ts";
import { JsonFile } from "../../settings/json-file.ts";
import type { Plan } from "../../settings/plan.ts";
import { settingIn } from "../../settings/read-settings.ts";

export const hooksFile = (root: string): string => join(root, ".codex", "hooks.json");

/** Any change to these makes every user approve the hook again. */
function groupsFor(checkout: Checkout): Record<string, object> {
  const within = (timeout: number): object => ({
    hooks: [{ type: "command", command: hookCommand(checkout, "codex"), timeout }],
  });
  return {
    SessionStart: within(5),
    UserPromptSubmit: within(5),
    PreToolUse: { matcher: "^(apply_patch|Bash|mcp__.*|.*wait_agent)$", ...within(5) },
    PostToolUse: within(5),
    Stop: within(5),
    SubagentStop: within(5),
    // Codex allows these two no more than 3 seconds.
    Interrupt: within(3),
    SessionEnd: within(3),
  };
}

const handlersOf = (group: unknown): Record<string, unknown>[] =>
  isRecord(group) && Array.isArray(group.hooks) ? group.hooks.filter(isRecord) : [];

const isOurs = (group: unknown): boolean =>
  handlersOf(group).length > 0 && handlersOf(group).every(({ command }) => isHookCommand(command));

export function setHooks(plan: Plan, checkout: Checkout, wanted: boolean): void {
  const file = new JsonFile(plan, hooksFile(checkout.root));
  for (const [event, group] of Object.entries(groupsFor(checkout)).reverse()) {
    // Codex remembers its trust in a hook by position, so ours is replaced where it stands.
    const index = file.list(["hooks", event]).findIndex(isOurs);
    if (wanted && index >= 0) file.set(["hooks", event, index], group);
    else file.replaceItems(["hooks", event], isOurs, wanted ? [group] : []);
  }
  file.save();
}

export interface InstalledHook {
  event: string;
  /** The group's index and the handler's, as Codex writes them. */
  position: string;
  matcher: unknown;
  handler: Record<string, unknown>;
}

export function installedHooks(root: string): InstalledHook[] {
  const hooks = settingIn(hooksFile(root), "hooks");
  return Object.entries(isRecord(hooks) ? hooks : {}).flatMap(([event, groups]) =>
    [groups].flat().flatMap((group, at) =>
      handlersOf(group)
        .map((handler, index) => ({
          event,
          position: `${at}:${index}`,
          matcher: (group as InstalledHook).matcher,
          handler,
        }))
        .filter(({ handler }) => isHookCommand(handler.command)),
    ),
  );
}
