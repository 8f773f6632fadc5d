// How far into each session's mail the model has been shown.
import type { Conversation } from "./conversation.ts";

export const shownThrough = (conversation: Conversation, handle: string): number =>
  Number(conversation.get(`shown-${handle}`) ?? 0);

export function markShown(conversation: Conversation, handle: string, through: number): void {
  const before = shownThrough(conversation, handle);
  if (through === before) return;
  conversation.set(`last-shown-${handle}`, `${Date.now()} ${Math.min(before, through)}`);
  conversation.set(`shown-${handle}`, String(through));
}

/** Takes back what was marked since `time`, for an answer that never reached the model. Twice is better than never. */
export function unshowMail(conversation: Conversation, time: number): void {
  for (const handle of conversation.allHandles()) {
    const [at, before] = conversation.get(`last-shown-${handle}`)?.split(" ") ?? [];
    if (Number(at) >= time) conversation.set(`shown-${handle}`, before);
  }
}
