import { isMailFor } from "../../protocol/stream.ts";
import type { Hook } from "./hook.ts";
import { contextText } from "./wording.ts";

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

/**
 * Runs in the background while a terminal is idle, and gives the mail that should wake it. It stands down when a
 * prompt arrives, a newer waker starts or the terminal goes. It does not renew the session: idleness is not work.
 */
export async function waitForMail(hook: Hook, parent: number): Promise<string | undefined> {
  const { conversation, project } = hook;
  const me = String(process.pid);
  conversation.set("waker", me);
  if (hook.event.kind === "turn_end") conversation.set("busy", undefined);
  const standDown = new AbortController();
  const isWanted = (): boolean => conversation.get("waker") === me && !conversation.get("busy") && isRunning(parent);
  setInterval(() => isWanted() || standDown.abort(), 1000);

  for await (const event of project.follow({
    types: ["message.sent", "message.passed_on"],
    signal: standDown.signal,
  })) {
    const inbox = conversation.get(`name-${project.handle}`);
    if (!inbox || !isWanted() || (event && !isMailFor(inbox, event))) continue;
    const unseen = await project
      .as(undefined)
      .call("list_messages", { inbox, cursor: String(hook.shownThrough()), limit: 1 })
      .catch(() => undefined);
    const result = unseen?.messages.length ? await hook.checkIn({ signOn: true, mail: true }) : undefined;
    if (result?.mail?.messages.length) return contextText(result);
  }
  return undefined;
}
