import { HOUR, isRecent } from "../../protocol/time.ts";
import { codeOf } from "../../system/failure.ts";
import { logError } from "../../system/log.ts";
import { isRunning } from "../../system/process-tree.ts";
import { type Connection, HOOK_TIMEOUT_MS } from "./connection.ts";
import { type Conversation, MAIN_AGENT } from "./conversation.ts";
import { FACTS } from "./facts.ts";
import { agentProcess, deadAgentOf, markClosed, markKilled, openConversations } from "./open-conversations.ts";
import { inheritWork } from "./ownership.ts";
import type { Step } from "./step.ts";
import { otherProjects } from "./visits.ts";

/** A tool that is refused at a prompt, or interrupted, may never report its end. */
const LONGEST_TOOL = 4 * HOUR;

/** No tool of the event's agent is running any more. Subagents that it left in the background count as one. */
export function noteIdle({ conversation, event, agent }: Step): void {
  if (event.kind === "turn_end" && !event.background) conversation.end("tool");
  else conversation.end("tool", agent);
  if (event.background) conversation.set(FACTS.toolStartedAt.of(MAIN_AGENT, "background"), Date.now());
}

export const isWorking = (conversation: Conversation): boolean =>
  conversation.all(FACTS.toolStartedAt).some((since) => isRecent(since, LONGEST_TOOL));

/** A session that has gone already, or never began, is as it should be. */
function logSignOffFailure(error: unknown): void {
  if (codeOf(error) !== "not_signed_on" && codeOf(error) !== "session_expired") logError("sign off", error);
}

/** If this fails, the session expires by itself. */
export async function signOff({ project }: Connection, handles: readonly (string | undefined)[]): Promise<void> {
  const signal = AbortSignal.timeout(HOOK_TIMEOUT_MS);
  await Promise.all(
    handles.map((handle) => project.as(handle).call("sign_off", {}, { signal }).catch(logSignOffFailure)),
  );
}

function forget(conversation: Conversation): void {
  markClosed(conversation);
  conversation.end("conversation");
}

export async function endConversation(connection: Connection, conversation: Conversation): Promise<void> {
  const projects = [{ connection, conversation }, ...otherProjects(conversation)];
  forget(conversation);
  await Promise.all(projects.map((project) => signOff(project.connection, project.conversation.ownHandles())));
}

/** Signs off for a terminal that was killed, and so never said that it had ended. */
export async function endIfDead(connection: Connection, conversation: Conversation): Promise<void> {
  if (!deadAgentOf(conversation)) return;
  markKilled(conversation);
  await endConversation(connection, conversation);
}

export async function endDeadSessions(connection: Connection, except?: string): Promise<void> {
  const dead = openConversations(connection.stateDir).filter(
    ({ id, agent }) => id !== except && agent && !isRunning(agent),
  );
  await Promise.all(dead.map(({ conversation }) => endIfDead(connection, conversation)));
}

/** After /clear, moves the terminal's session to its new conversation, with its tasks, claims and mail. */
export async function inheritClearedSession({ connection, conversation, input, project }: Step): Promise<void> {
  const pid = agentProcess(conversation, input)?.pid;
  const earlier = openConversations(connection.stateDir).find(
    ({ cleared, vendor, agent }) => cleared && vendor === conversation.dialect.name && agent?.pid === pid,
  )?.conversation;
  if (!earlier || earlier.id === conversation.id) return;
  inheritWork(earlier, conversation);
  if (earlier.get(FACTS.runnerHandle)) return forget(earlier);
  const signal = AbortSignal.timeout(HOOK_TIMEOUT_MS);
  try {
    // Asked first, since the name may have passed to another terminal while this one was idle.
    const { session_id } = await connection.project
      .as(earlier.handle())
      .call("check_in", { end_turn: true }, { signal });
    if (session_id) await project.call("sign_on", { session_id, takeover: true }, { signal });
    await endConversation(connection, earlier);
  } catch (error) {
    logError("carry a session over /clear", error);
    // The new conversation goes on under the old handle instead, which needs no server.
    conversation.adopt(earlier.handle());
    forget(earlier);
  }
}
