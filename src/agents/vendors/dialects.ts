// Apart from vendors.ts, so that a hook does not load what only `coord init` needs.

import type { Dialect } from "../events/agent-event.ts";
import { claudeDialect } from "./claude-code/dialect.ts";
import { codexDialect } from "./codex/dialect.ts";
import { copilotDialect } from "./copilot/dialect.ts";
import { cursorDialect } from "./cursor/dialect.ts";
import { geminiDialect } from "./gemini/dialect.ts";
import { opencodeDialect } from "./opencode/dialect.ts";
import { vscodeDialect } from "./vscode/dialect.ts";

export const DIALECTS: readonly Dialect[] = [
  claudeDialect,
  codexDialect,
  geminiDialect,
  copilotDialect,
  opencodeDialect,
  cursorDialect,
  vscodeDialect,
];

/** What `hook.cjs` speaks when it is given no vendor. */
export const DEFAULT_DIALECT = claudeDialect;

export const dialectNamed = (name: string): Dialect | undefined => DIALECTS.find((dialect) => dialect.name === name);
