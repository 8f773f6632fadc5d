// What the hook before a tool leaves for the hook after it, and for other sessions that look in between.
import type { Checkout } from "../../checkout/checkout.ts";
import { keepCopies } from "../../checkout/rescue/copies.ts";
import type { Conversation } from "../hooks/conversation.ts";
import type { Hook } from "../hooks/hook.ts";
import { keyOf, neighbours } from "../ownership.ts";

export interface Command {
  line: string;
  checkout: Checkout;
  head: string | undefined;
  /** Each path that held another conversation's work, and whose. */
  owners: { path: string; id: string; vendor: string }[];
}

export interface Watch {
  from: number;
  /** For an edit, its files by absolute path. For a command, the files of `owners`. */
  stamps: [path: string, stamp: string][];
  command?: Command;
}

const factOf = ({ event }: Hook): string => `watch-${event.subagent ?? "main"}-${event.tool?.id ?? event.tool?.name}`;

export const saveWatch = (hook: Hook, watch: Watch): void => hook.conversation.set(factOf(hook), JSON.stringify(watch));

export function takeWatch(hook: Hook): Watch | undefined {
  const text = hook.conversation.get(factOf(hook));
  if (text) hook.conversation.set(factOf(hook), undefined);
  return text ? (JSON.parse(text) as Watch) : undefined;
}

export const runningTools = (conversation: Conversation): Watch[] =>
  conversation.all("watch-").map((text) => JSON.parse(text) as Watch);

/** A change that a conversation made while another's command was running. Unlike ownership, it outlasts a revert. */
export interface Touch {
  root: string;
  path: string;
  stamp: string;
  at: number;
  /** The work vanished during a command that does not name the file, so the other command may have been the cause. */
  doubtful: boolean;
}

/** A command that is already running has only copies from before these changes, and must not be blamed for them. */
export function noteTouched(conversation: Conversation, checkout: Checkout, paths: string[], doubtful = false): void {
  const { root } = checkout;
  const running = paths.length ? neighbours(conversation, checkout).flatMap(runningTools) : [];
  if (!running.some(({ command }) => command?.checkout.root === root)) return;
  for (const [path, stamp] of keepCopies(checkout, paths)) {
    const touch: Touch = { root, path, stamp, at: Date.now(), doubtful };
    conversation.set(`touched-${keyOf(root, path)}`, JSON.stringify(touch));
  }
}

export const touchesOf = (conversation: Conversation): Touch[] =>
  conversation.all("touched-").map((text) => JSON.parse(text) as Touch);
