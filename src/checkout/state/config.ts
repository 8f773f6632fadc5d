import { existsSync } from "node:fs";
import { Failure } from "../../system/failure.ts";
import { STATE_PATHS, statePath } from "./paths.ts";
import { listOf, record, text } from "./shapes.ts";
import { fact, Store } from "./store.ts";

export const EDIT_MODES = ["lines", "claim", "check", "warn", "off"] as const;
export type EditMode = (typeof EDIT_MODES)[number];

/** What `coord init` keeps for a repository. */
export interface RepoConfig {
  url: string;
  project: string;
  token: string;
  /** Set when `coord init` issued the token. */
  tokenId?: string | undefined;
  clients: string[];
  edits: EditMode;
  /** The branch that work is merged into, when `coord init --base` named one. */
  base?: string | undefined;
  gitGuard: boolean;
  relayPermissions: boolean;
  /** Set when the Claude Code plugin saved this instead: a hash of its options. */
  plugin?: string;
}

export const CONFIG = fact(
  STATE_PATHS.config,
  record<RepoConfig>({ url: text, project: text, token: text, clients: listOf(text) }),
  { until: "removal", spare: true, essential: true },
);

/** Undefined where `coord init` has not run. It throws if the file is damaged beyond healing, since that must not pass in silence. */
export function readRepoConfig(stateDir: string): RepoConfig | undefined {
  const config = new Store(stateDir).get(CONFIG);
  const file = statePath(stateDir, "config");
  if (config || !existsSync(file)) return config;
  throw new Failure(`${file} is not valid JSON, or cannot be read. Delete it and run coord init again.`);
}
