import type { ProjectEvent } from "../../protocol/event-types.ts";
import { isMailFor } from "../../protocol/stream.ts";
import { logError, logFailure } from "../../system/log.ts";
import { escapeForTerminal } from "../../system/output.ts";
import { isRunning } from "../../system/process-tree.ts";
import { nodeSocketFeed } from "../../system/socket-feed.ts";
import type { HookResponse } from "../events/hook-messages.ts";
import { contextText } from "../events/wording.ts";
import type { Connection } from "../session/connection.ts";
import type { Conversation } from "../session/conversation.ts";
import { FACTS } from "../session/facts.ts";
import { shownThrough } from "../session/model-queue.ts";
import { agentProcess } from "../session/open-conversations.ts";
import { Step } from "../session/step.ts";
import type { HookCall } from "./run.ts";

type Events = (signal: AbortSignal) => AsyncIterable<ProjectEvent | null>;

/** The id of the oldest mail that the model has not been shown. It asks as no session, so that it renews none. */
export async function firstUnshownMail(
  { project }: Connection,
  conversation: Conversation,
): Promise<number | undefined> {
  const inbox = conversation.nameOf();
  const cursor = String(shownThrough(conversation, conversation.handle()));
  const page = inbox
    ? await project.call("list_messages", { inbox, cursor, limit: 1 }).catch(logFailure("look for mail"))
    : undefined;
  return page?.messages[0]?.id;
}

/**
 * Runs in the background while a terminal is idle, and gives the mail that should wake it. It stands down when a
 * prompt arrives, a newer waker starts or the terminal goes. It does not renew the session: idleness is not work.
 */
export async function waitForMail(
  connection: Connection,
  call: HookCall,
  events: Events,
  hungUp?: AbortSignal,
): Promise<HookResponse> {
  const { dialect, event: started, input } = call;
  const step = new Step(connection, dialect, started, input);
  const { conversation } = step;
  const me = `${process.pid} ${performance.now()}`;
  const agent = agentProcess(conversation, input);
  conversation.set(FACTS.waker, me);
  if (started.kind === "turn_end") conversation.set(FACTS.busy, undefined);
  const standDown = new AbortController();
  const isWanted = (): boolean =>
    !hungUp?.aborted &&
    conversation.get(FACTS.waker) === me &&
    !conversation.get(FACTS.busy) &&
    (!agent || isRunning(agent));
  const watching = setInterval(() => isWanted() || standDown.abort(), 1000);
  try {
    for await (const event of events(standDown.signal)) {
      const inbox = conversation.nameOf();
      if (!inbox || !isWanted() || connection.isQuiet(inbox) || (event && !isMailFor(inbox, event))) continue;
      if ((await firstUnshownMail(connection, conversation)) === undefined) continue;
      const result = await step.checkIn({ signOn: true, mail: true });
      if (result?.mail?.messages.length)
        return { stderr: escapeForTerminal(contextText(result) ?? ""), code: dialect.wakeHook?.exitCode };
    }
  } catch (error) {
    if (!standDown.signal.aborted) logError("wait for mail", error);
  } finally {
    clearInterval(watching);
    standDown.abort();
  }
  return {};
}

export function wakeDirectly(
  connection: Connection,
  call: HookCall,
  announce: (text: string) => void,
): Promise<HookResponse> {
  announce(call.dialect.wakeHook?.announcement ?? "");
  const types = ["message.sent", "message.passed_on"];
  return waitForMail(connection, call, (signal) => connection.project.follow({ types, feed: nodeSocketFeed, signal }));
}
