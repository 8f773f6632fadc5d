// The conversations that have not ended, each with the process that it lives in.
import { checkoutsAround } from "../../checkout/checkout.ts";
import { statePath } from "../../checkout/state/paths.ts";
import { isOurScope } from "../../checkout/state/scope.ts";
import { number, optional, record, text } from "../../checkout/state/shapes.ts";
import { family, Store } from "../../checkout/state/store.ts";
import { treeName } from "../../checkout/state/tree-id.ts";
import { SECOND } from "../../protocol/time.ts";
import { statOf } from "../../system/files.ts";
import { ancestry, isRunning, type ProcessId, processInfo, processScope } from "../../system/process-tree.ts";
import { type AgentEvent, type HookInput, runnerHandle, type WakeCommand } from "../events/agent-event.ts";
import { WAKE_PROMPT } from "../events/wording.ts";
import { dialectNamed } from "../vendors/dialects.ts";
import { Conversation, FORGOTTEN_AFTER } from "./conversation.ts";
import { FACTS } from "./facts.ts";

interface Entry {
  vendor: string;
  id: string;
  /** See `processScope`. */
  scope: string;
  /** Where the state folder was, which tells a copy of the clone from the clone itself. */
  stateDir?: string;
  cwd: string;
  /** The `treeName` of the working tree that it started in. */
  tree?: string | undefined;
  since: number;
  agent?: ProcessId | undefined;
  wake?: WakeCommand | undefined;
  /** Its terminal was cleared, and the next conversation there takes over its session. */
  cleared?: boolean;
}

export interface OpenConversation extends Entry {
  conversation: Conversation;
}

const OPEN = family(
  "",
  record<Entry>({
    vendor: text,
    id: text,
    scope: text,
    cwd: text,
    since: number,
    agent: optional(record({ pid: number })),
  }),
  { until: "conversation", spare: true },
);

/** These only pass a hook's command on, and end with it. */
const WRAPPERS = /^(?:(?:ba|da|z|k|a|fi|tc|c)?sh|busybox|env|timeout|nice|nohup|setsid|stdbuf|pwsh|bwrap)$/;

/** How long after an agent's death its last hooks may still arrive. */
const LATE_HOOKS = 10 * SECOND;

const storeOf = (stateDir: string): Store => new Store(stateDir, statePath(stateDir, "openConversations"));

const entryOf = ({ stateDir, id }: Conversation): Entry | undefined => storeOf(stateDir).get(OPEN.of(id));

const setEntry = ({ stateDir, id }: Conversation, entry: Entry | undefined): void =>
  void storeOf(stateDir).set(OPEN.of(id), entry);

/** The conversation's process, if it has died and no other has taken the conversation up. */
export function deadAgentOf(conversation: Conversation): ProcessId | undefined {
  const open = entryOf(conversation);
  const last = open ?? conversation.get(FACTS.killed);
  if (!last || !isOurScope(last.scope, conversation.stateDir)) return undefined;
  if (!open && Date.now() - last.since > LATE_HOOKS) return undefined;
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
  const { stateDir, dialect, id } = conversation;
  const before = event.kind === "session_start" ? undefined : entryOf(conversation);
  const scope = processScope();
  if (before?.scope === scope && before.stateDir === stateDir && (!before.agent || isRunning(before.agent))) return;
  const agent = agentProcess(conversation, input);
  const dead = event.kind === "session_start" ? undefined : deadAgentOf(conversation);
  if (dead && !isSuccessor(agent, dead)) return;
  const wake = runnerHandle(input.env) ? undefined : dialect.wakeCommand?.(event, input, WAKE_PROMPT);
  const checkout = [...checkoutsAround(event.cwd)].find((found) => found.stateDir === stateDir);
  const place = { scope, stateDir, cwd: event.cwd, tree: checkout && treeName(checkout) };
  setEntry(conversation, { vendor: dialect.name, id, ...place, since: Date.now(), agent, wake });
}

export function markCleared(conversation: Conversation): void {
  const entry = entryOf(conversation);
  if (entry) setEntry(conversation, { ...entry, cleared: true });
}

/** Remembers the process for a while after the conversation is closed, so that a late hook does not open it again. */
export function markKilled(conversation: Conversation): void {
  const entry = entryOf(conversation);
  if (entry) conversation.set(FACTS.killed, { scope: entry.scope, agent: entry.agent, since: Date.now() });
}

export const markClosed = (conversation: Conversation): void => setEntry(conversation, undefined);

/** Those whose processes can be seen from here or, with `anywhere`, those in containers too. */
export function openConversations(stateDir: string, anywhere = false): OpenConversation[] {
  const store = storeOf(stateDir);
  return store.members(OPEN).flatMap((member) => {
    const entry = store.get(member);
    const dialect = entry && dialectNamed(entry.vendor);
    if (!entry || !dialect) return [];
    const conversation = new Conversation(stateDir, dialect, entry.id);
    const isVisible = isOurScope(entry.scope, stateDir);
    // Nobody here can see a process in a container die, so its silence has to decide.
    const lastUsed = (): number => Math.max(entry.since, statOf(conversation.folder)?.mtimeMs ?? 0);
    const isGone = isVisible ? store.isCopiedFrom(entry.stateDir, member) : Date.now() - lastUsed() > FORGOTTEN_AFTER;
    if (isGone) store.set(member, undefined);
    return !isGone && (isVisible || anywhere) ? { ...entry, conversation } : [];
  });
}
