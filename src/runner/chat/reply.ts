import { pause } from "../../client/retry.ts";
import { LIMITS } from "../../protocol/limits.ts";
import { byteLength, cut, isRecord } from "../../protocol/text.ts";
import { SECOND } from "../../protocol/time.ts";
import type { Request } from "./conversations.ts";
import type { Mailbox } from "./mailbox.ts";

const LEFT_OUT = "\n\n[The middle is left out: the reply is too long for a message.]\n\n";
const CALL_TIMEOUT = 30 * SECOND;

/** Marks a runner's reply, so that two runners never answer each other for ever. */
const RUNNER_REPLY = { runner_reply: true };
export const isRunnerReply = (data: unknown): boolean => isRecord(data) && data.runner_reply === true;

const isPerson = ({ from }: Request): boolean => from.startsWith("human:");

/** Keeps both ends of a text that is too long, since the outcome is at the end. */
function fitted(text: string): string {
  let kept = text;
  for (let half = LIMITS.messageBytes / 2; byteLength(kept) > LIMITS.messageBytes; half = Math.floor(half * 0.9))
    kept = cut(text, half) + LEFT_OUT + text.slice(-half);
  // Going through UTF-8 replaces half of a surrogate pair.
  return Buffer.from(kept).toString();
}

export async function sendFinal(mailbox: Mailbox, request: Request, text: string): Promise<void> {
  const reply = { reply_to: request.id, body: fitted(text) };
  const mail = { ...reply, to: request.from, data: RUNNER_REPLY, request_id: `chat-${mailbox.name}-${request.id}` };
  await mailbox.use<unknown>((project) =>
    isPerson(request) ? project.call("write_reply", { ...reply, final: true }) : project.call("send_message", mail),
  );
}

/** Shows a person the text so far. A program gets only the final reply, since it would take the first for that. */
export async function sendDraft(mailbox: Mailbox, request: Request, text: string): Promise<void> {
  if (!isPerson(request) || !text.trim()) return;
  const draft = { reply_to: request.id, body: fitted(text) };
  // A draft that is lost does no harm: the next one replaces it, and the server refuses one that comes after the end.
  await mailbox
    .use((project) => project.call("write_reply", draft, { signal: AbortSignal.timeout(CALL_TIMEOUT) }))
    .catch(() => {});
}

/** Sends `latest()` whenever it has changed, until `ended`. Each draft writes rows, so they slow as a turn goes on. */
export async function streamDrafts(
  mailbox: Mailbox,
  request: Request,
  latest: () => string,
  ended: AbortSignal,
): Promise<void> {
  let sent = "";
  for (let count = 0; !ended.aborted; ) {
    const text = latest();
    if (text !== sent) {
      await sendDraft(mailbox, request, text);
      sent = text;
      count++;
    }
    await pause(Math.min(1 + count / 4, 15) * SECOND, ended);
  }
}
