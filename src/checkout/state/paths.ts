// Every path in a clone's state folder, which is `.git/coord`. docs/architecture.md says what each holds.
import { join } from "node:path";

export const STATE_PATHS = {
  config: "config.json",
  launcher: "hook.sh",
  hook: "hook.cjs",
  hookCore: "hook-core.cjs",
  hookSetup: "hook-setup.cjs",
  nodePaths: "node-paths",
  toldNoNode: "told-no-node",
  gitHooks: "git-hooks",
  /** A prefix: there is one file for each path at which the clone has been seen. */
  gitConfig: "git-config-",
  watched: "watched.json",
  pluginLock: "plugin-lock",
  log: "hooks.log",
  companion: "run",
  companionFailure: "companion-failure",
  knownClaims: "known-claims.json",
  openConversations: "open",
  conversations: "terminals",
  trees: "trees",
  reports: "reports",
  rescue: "rescue",
  landing: "landing",
  runs: "runs",
  runLogs: "logs",
  chats: "chat",
} as const;

export type StatePath = keyof typeof STATE_PATHS;

export const statePath = (stateDir: string, name: StatePath, ...inside: string[]): string =>
  join(stateDir, STATE_PATHS[name], ...inside);
