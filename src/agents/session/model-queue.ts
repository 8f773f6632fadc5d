// What the model has yet to be told: text that waits for an event that can carry it, and its place in the mail.
import type { Fact } from "../../checkout/state/store.ts";
import { shortHash } from "../../system/hash.ts";
import type { Conversation } from "./conversation.ts";
import { FACTS } from "./facts.ts";

/** An agent may cut a hook's context at 10,000 characters, so the rest waits for the next event. */
const CHARS_AT_ONCE = 8000;
const MOST_QUEUED = 50;

/** Each text has a file of its own, so that hooks that run at once lose none. Their names sort by time. */
const newKey = (text: string): string[] => [
  (performance.timeOrigin + performance.now()).toFixed(3).replace(".", ""),
  shortHash(text),
];

export function queueText(conversation: Conversation, agent: string, text: string): void {
  const queued = conversation.members(FACTS.queuedText, agent);
  for (const oldest of queued.slice(0, 1 - MOST_QUEUED)) conversation.set(oldest, undefined);
  conversation.set(FACTS.queuedText.of(agent, ...newKey(text)), text);
}

/** For the main agent, which hears it even if its turn is ending. */
export function queueUrgentText(conversation: Conversation, text: string): void {
  conversation.set(FACTS.urgentText.of(shortHash(text)), text);
}

function takeSome(conversation: Conversation, waiting: Fact<string>[]): string[] {
  const texts: string[] = [];
  let room = CHARS_AT_ONCE;
  for (const member of waiting) {
    const text = conversation.get(member);
    if (text === undefined) continue;
    room -= text.length;
    if (room < 0 && texts.length) break;
    conversation.set(member, undefined);
    texts.push(text);
  }
  return texts;
}

export const takeQueuedTexts = (conversation: Conversation, agent: string): string[] =>
  takeSome(conversation, conversation.members(FACTS.queuedText, agent));

export const takeUrgentTexts = (conversation: Conversation): string[] =>
  takeSome(conversation, conversation.members(FACTS.urgentText).slice(0, 3));

export const shownThrough = (conversation: Conversation, handle: string): number =>
  conversation.get(FACTS.mailShown.of(handle)) ?? 0;

export function markShown(conversation: Conversation, handle: string, through: number): void {
  const before = shownThrough(conversation, handle);
  if (through === before) return;
  conversation.set(FACTS.mailShownBefore.of(handle), `${Date.now()} ${Math.min(before, through)}`);
  conversation.set(FACTS.mailShown.of(handle), through);
}

/** Takes back what was marked since `time`, for an answer that never reached the model. Twice is better than never. */
export function unshowMail(conversation: Conversation, time: number): void {
  for (const handle of conversation.allHandles()) {
    const [at, before] = conversation.get(FACTS.mailShownBefore.of(handle))?.split(" ") ?? [];
    if (Number(at) >= time) conversation.set(FACTS.mailShown.of(handle), Number(before) || 0);
  }
}
