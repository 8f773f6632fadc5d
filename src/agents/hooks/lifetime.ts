// A session lasts as long as its work: through /clear and long commands, and not past its terminal.
import { readSaved } from "../../checkout/saved.ts";
import { HOUR } from "../../protocol/time.ts";
import { isRunning } from "../../system/process-tree.ts";
import { inheritWork } from "../ownership.ts";
import type { AgentEvent } from "./agent-event.ts";
import { Conversation } from "./conversation.ts";
import type { Hook } from "./hook.ts";
import { directLink, HOOK_TIMEOUT_MS, type Link } from "./link.ts";
import { agentProcess, deadAgentOf, markClosed, markKilled, openSessions } from "./open-sessions.ts";

/** A tool that is refused at a prompt, or interrupted, may never report its end. */
const LONGEST_TOOL = 4 * HOUR;

const runningPrefix = (subagent = "main"): string => `running-${subagent}-`;

const runningFact = ({ subagent, tool }: AgentEvent): string => runningPrefix(subagent) + (tool?.id ?? tool?.name);

export function noteToolStart({ conversation, event }: Hook): void {
  conversation.set(runningFact(event), String(Date.now()));
}

export function noteToolEnd({ conversation, event }: Hook): void {
  conversation.set(runningFact(event), undefined);
}

/** Nothing of the event's agent is running any more, but for subagents that it left in the background. */
export function noteIdle({ conversation, event }: Hook): void {
  const endsSubagents = event.kind === "turn_end" && !event.background;
  conversation.clear(endsSubagents ? "running-" : runningPrefix(event.subagent));
  conversation.clear(endsSubagents ? "watch-" : `watch-${event.subagent ?? "main"}-`);
  if (event.background) conversation.set(`${runningPrefix()}background`, String(Date.now()));
}

export const isWorking = (conversation: Conversation): boolean =>
  conversation.all("running-").some((since) => Date.now() - Number(since) < LONGEST_TOOL);

/** The other repositories in which this conversation has edited. */
export function otherProjects(conversation: Conversation): { link: Link; conversation: Conversation }[] {
  return conversation.all("visited-").flatMap((home) => {
    const saved = readSaved(home);
    return saved
      ? { link: directLink(home, saved), conversation: new Conversation(home, conversation.dialect, conversation.id) }
      : [];
  });
}

/** A failure is ignored, since the session then expires by itself. */
export async function signOff({ project }: Link, handles: readonly (string | undefined)[]): Promise<void> {
  const signal = AbortSignal.timeout(HOOK_TIMEOUT_MS);
  await Promise.allSettled(handles.map((handle) => project.as(handle).call("sign_off", {}, { signal })));
}

function forget(conversation: Conversation): void {
  markClosed(conversation);
  for (const prefix of ["waker", "busy", "briefed", "running-", "watch-", "touched-", "holds-", "visited-", "renewed-"])
    conversation.clear(prefix);
}

export async function endConversation(link: Link, conversation: Conversation): Promise<void> {
  const projects = [{ link, conversation }, ...otherProjects(conversation)];
  forget(conversation);
  await Promise.all(projects.map((project) => signOff(project.link, project.conversation.ownHandles())));
}

/** Signs off for a terminal that was killed, and so never said that it had ended. */
export async function endIfDead(link: Link, conversation: Conversation): Promise<void> {
  if (!deadAgentOf(conversation)) return;
  markKilled(conversation);
  await endConversation(link, conversation);
}

export async function endDeadSessions(link: Link, except?: string): Promise<void> {
  const dead = openSessions(link.home).filter(({ id, agent }) => id !== except && agent && !isRunning(agent));
  await Promise.all(dead.map(({ conversation }) => endIfDead(link, conversation)));
}

/** After /clear, moves the terminal's session to its new conversation, with its tasks, claims and mail. */
export async function inheritClearedSession({ link, conversation, input, project }: Hook): Promise<void> {
  const pid = agentProcess(conversation, input)?.pid;
  const earlier = openSessions(link.home).find(
    ({ cleared, vendor, agent }) => cleared && vendor === conversation.dialect.name && agent?.pid === pid,
  )?.conversation;
  if (!earlier || earlier.id === conversation.id) return;
  inheritWork(earlier, conversation);
  if (earlier.get("runner")) return forget(earlier);
  const signal = AbortSignal.timeout(HOOK_TIMEOUT_MS);
  try {
    // Asked first, since the name may have passed to another terminal while this one was idle.
    const { session_id } = await link.project.as(earlier.handle()).call("check_in", { end_turn: true }, { signal });
    if (session_id) await project.call("sign_on", { session_id, takeover: true }, { signal });
    await endConversation(link, earlier);
  } catch {
    // The new conversation goes on under the old handle instead, which needs no server.
    conversation.adopt(earlier.handle());
    forget(earlier);
  }
}
