// The conversations that have not ended, each with the process that it lives in. One file each, in `open/`.
import { rmSync } from "node:fs";
import { join } from "node:path";
import { scopeOf } from "../../checkout/scope.ts";
import { SECOND } from "../../protocol/time.ts";
import { readText, writeAtomically } from "../../system/files.ts";
import { ancestry, isRunning, type ProcessId, processInfo } from "../../system/process-tree.ts";
import { dialectNamed } from "../dialects.ts";
import { type AgentEvent, type HookInput, runnerHandle, type WakeCommand } from "./agent-event.ts";
import { Conversation, fileName, namesIn } from "./conversation.ts";
import { WAKE_PROMPT } from "./wording.ts";

interface Entry {
  vendor: string;
  id: string;
  scope: string;
  cwd: string;
  since: number;
  agent?: ProcessId | undefined;
  wake?: WakeCommand | undefined;
  /** Its terminal was cleared, and the next conversation there takes over its session. */
  cleared?: boolean;
}

export interface OpenSession extends Entry {
  conversation: Conversation;
}

/** These only pass a hook's command on, and end with it. */
const WRAPPERS = /^(?:(?:ba|da|z|k|a|fi|tc|c)?sh|busybox|env|timeout|nice|nohup|setsid|stdbuf|pwsh|bwrap)$/;

/** How long after an agent's death its last hooks may still arrive. */
const LATE_HOOKS = 10 * SECOND;

const fileOf = ({ home, id }: Conversation): string => join(home, "open", fileName(id));

/** Undefined for an entry that is missing or cannot be read, since one damaged file must not fail every hook. */
function load(source: () => string | undefined): Entry | undefined {
  try {
    const text = source();
    return text ? (JSON.parse(text) as Entry) : undefined;
  } catch {
    return undefined;
  }
}

const read = (file: string): Entry | undefined => load(() => readText(file));

/** The conversation's process, if it has died and no other has taken the conversation up. */
export function deadAgentOf(conversation: Conversation): ProcessId | undefined {
  const open = read(fileOf(conversation));
  const last = open ?? load(() => conversation.get("killed"));
  if (last?.scope !== scopeOf(conversation.home) || (!open && Date.now() - last.since > LATE_HOOKS)) return undefined;
  return last.agent && !isRunning(last.agent) ? last.agent : undefined;
}

/** A hook that has outlived its agent finds no process above it, or the older one that adopts orphans. */
const isSuccessor = (found: ProcessId | undefined, dead: ProcessId): boolean =>
  found !== undefined && Number(found.started ?? 0) >= Number(dead.started ?? 0);

export function agentProcess({ dialect }: Conversation, input: HookInput): ProcessId | undefined {
  const named = dialect.agentPid?.(input);
  if (named === null) return undefined;
  // A process that cannot be seen from here, as from inside a sandbox, must not be taken for a dead one.
  if (named) return isRunning({ pid: named }) ? { pid: named, started: processInfo(named)?.started } : undefined;
  for (const { pid, started, name } of ancestry(input.parentPid)) if (!WRAPPERS.test(name)) return { pid, started };
  return undefined;
}

export function markOpen(conversation: Conversation, event: AgentEvent, input: HookInput): void {
  const { home, dialect, id } = conversation;
  const before = event.kind === "session_start" ? undefined : read(fileOf(conversation));
  const scope = scopeOf(home);
  if (before?.scope === scope && (!before.agent || isRunning(before.agent))) return;
  const agent = agentProcess(conversation, input);
  const dead = event.kind === "session_start" ? undefined : deadAgentOf(conversation);
  if (dead && !isSuccessor(agent, dead)) return;
  const wake = runnerHandle(input.env) ? undefined : dialect.wakeCommand?.(event, input, WAKE_PROMPT);
  const entry: Entry = {
    vendor: dialect.name,
    id,
    scope,
    cwd: event.cwd,
    since: Date.now(),
    agent,
    wake,
  };
  writeAtomically(fileOf(conversation), JSON.stringify(entry), 0o600);
}

export function markCleared(conversation: Conversation): void {
  const entry = read(fileOf(conversation));
  if (entry) writeAtomically(fileOf(conversation), JSON.stringify({ ...entry, cleared: true }), 0o600);
}

/** Remembers the process for a while after the conversation is closed, so that a late hook does not open it again. */
export function markKilled(conversation: Conversation): void {
  const entry = read(fileOf(conversation));
  if (entry) conversation.set("killed", JSON.stringify({ ...entry, since: Date.now() }));
}

export function markClosed(conversation: Conversation): void {
  rmSync(fileOf(conversation), { force: true });
}

/** Those whose processes can be seen from here or, with `anywhere`, those in containers too. */
export function openSessions(home: string, anywhere = false): OpenSession[] {
  const scope = scopeOf(home);
  return namesIn(join(home, "open")).flatMap((name) => {
    const entry = read(join(home, "open", name));
    const dialect = entry && (anywhere || entry.scope === scope) ? dialectNamed(entry.vendor) : undefined;
    return entry && dialect ? { ...entry, conversation: new Conversation(home, dialect, entry.id) } : [];
  });
}
