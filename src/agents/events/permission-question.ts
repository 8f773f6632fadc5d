// A request for permission, put to a person. Ask as the token and not the session, or the answer also turns up as
// mail for the model.
import type { ProjectClient } from "../../client/connect.ts";
import type { Args, Message, Result } from "../../client/types.ts";

const WAIT_SECONDS = 50;

/** How long a hook waits for a person's answer. */
export const RELAY_SECONDS = 120;

export const permissionQuestion = (body: string): Args<"send_message"> => ({
  to: "human",
  body,
  options: ["Allow", "Deny"],
});

export const saysAllow = ({ body }: Message): boolean => body.trim().toLowerCase() === "allow";

export interface WaitLimits {
  deadline: number;
  signal: AbortSignal;
  /** How long the server may stay silent, beyond the wait that it was asked for. */
  timeoutMs: number;
  /** Called when no chat can get the question. The wait goes on, since the dashboard can still answer. */
  onUndeliverable(reason: string): void;
}

/** The answer, or nothing if the question is closed without one or the deadline passes. It is safe to call again. */
export async function awaitAnswer(
  project: ProjectClient,
  { id, recipients }: Result<"send_message">,
  { deadline, signal, timeoutMs, onUndeliverable }: WaitLimits,
): Promise<Message | undefined> {
  for (const { reason } of recipients) if (reason) onUndeliverable(reason);
  for (let since = id; Date.now() < deadline; ) {
    const wait_seconds = Math.min(WAIT_SECONDS, Math.max(0, deadline - Date.now()) / 1000);
    const { events, seq } = await project.call(
      "get_changes",
      { since, types: ["message.acknowledged", "message.undeliverable"], wait_seconds },
      { signal, timeoutMs: wait_seconds * 1000 + timeoutMs },
    );
    since = seq;
    for (const { data } of events) if (data.id === id && data.reason) onUndeliverable(String(data.reason));
    if (!events.some(({ data }) => data.by === "human" && (data.ids as number[]).includes(id))) continue;
    const thread = (await project.pages("read_messages", { thread: id }, { signal })).flatMap((page) => page.messages);
    // The server sets the sender, and only a person's answer comes from human:.
    return thread.find(({ from, reply_to }) => from.startsWith("human:") && reply_to === id);
  }
  return undefined;
}
