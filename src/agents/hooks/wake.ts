import type { ProjectEvent } from "../../protocol/event-types.ts";
import { isMailFor } from "../../protocol/stream.ts";
import { harmless } from "../../system/output.ts";
import { isRunning } from "../../system/process-tree.ts";
import { nodeSocketFeed } from "../../system/socket-feed.ts";
import type { HookResponse } from "../companion/messages.ts";
import type { Conversation } from "./conversation.ts";
import { Hook } from "./hook.ts";
import type { Link } from "./link.ts";
import { agentProcess } from "./open-sessions.ts";
import type { HookCall } from "./run.ts";
import { shownThrough } from "./shown-mail.ts";
import { contextText } from "./wording.ts";

type Events = (signal: AbortSignal) => AsyncIterable<ProjectEvent | null>;

/** The id of the oldest mail that the model has not been shown. It asks as no session, so that it renews none. */
export async function firstUnshownMail({ project }: Link, conversation: Conversation): Promise<number | undefined> {
  const inbox = conversation.nameOf();
  const cursor = String(shownThrough(conversation, conversation.handle()));
  const page = inbox
    ? await project.call("list_messages", { inbox, cursor, limit: 1 }).catch(() => undefined)
    : undefined;
  return page?.messages[0]?.id;
}

/**
 * Runs in the background while a terminal is idle, and gives the mail that should wake it. It stands down when a
 * prompt arrives, a newer waker starts or the terminal goes. It does not renew the session: idleness is not work.
 */
export async function waitForMail(
  link: Link,
  call: HookCall,
  events: Events,
  hungUp?: AbortSignal,
): Promise<HookResponse> {
  const { dialect, event: started, input } = call;
  const hook = new Hook(link, dialect, started, input);
  const { conversation } = hook;
  const me = `${process.pid} ${performance.now()}`;
  const agent = agentProcess(conversation, input);
  conversation.set("waker", me);
  if (started.kind === "turn_end") conversation.set("busy", undefined);
  const standDown = new AbortController();
  const isWanted = (): boolean =>
    !hungUp?.aborted && conversation.get("waker") === me && !conversation.get("busy") && (!agent || isRunning(agent));
  const watching = setInterval(() => isWanted() || standDown.abort(), 1000);
  try {
    for await (const event of events(standDown.signal)) {
      const inbox = conversation.nameOf();
      if (!inbox || !isWanted() || link.isQuiet(inbox) || (event && !isMailFor(inbox, event))) continue;
      if ((await firstUnshownMail(link, conversation)) === undefined) continue;
      const result = await hook.checkIn({ signOn: true, mail: true });
      if (result?.mail?.messages.length)
        return { stderr: harmless(contextText(result) ?? ""), code: dialect.wakeHook?.exitCode };
    }
  } catch {
    // It has stood down, or there is an outage, which the other hooks report.
  } finally {
    clearInterval(watching);
    standDown.abort();
  }
  return {};
}

export function wakeDirectly(link: Link, call: HookCall, announce: (text: string) => void): Promise<HookResponse> {
  announce(call.dialect.wakeHook?.announcement ?? "");
  const types = ["message.sent", "message.passed_on"];
  return waitForMail(link, call, (signal) => link.project.follow({ types, feed: nodeSocketFeed, signal }));
}
