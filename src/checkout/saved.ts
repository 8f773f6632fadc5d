import { join } from "node:path";
import { Failure } from "../system/failure.ts";
import { readText } from "../system/files.ts";

export const EDIT_MODES = ["lines", "claim", "check", "warn", "off"] as const;
export type EditMode = (typeof EDIT_MODES)[number];

/** What `coord init` keeps for a repository. */
export interface Saved {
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

export const savedFile = (home: string): string => join(home, "config.json");

export const hookFile = (home: string): string => join(home, "hook.cjs");

/** What the hook loads when it has to do the work itself, and what the companion runs. */
export const coreFile = (home: string): string => join(home, "hook-core.cjs");

export function readSaved(home: string): Saved | undefined {
  const text = readText(savedFile(home));
  try {
    return text === undefined ? undefined : (JSON.parse(text) as Saved);
  } catch {
    throw new Failure(`${savedFile(home)} is not valid JSON. Delete it and run coord init again.`);
  }
}
