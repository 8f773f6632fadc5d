// A question's options as numbered lines, for a service that has too few buttons for them.

import { type MessageRow, optionsOf } from "../features/messages/store.ts";
import type { ChatAdapter } from "./adapter.ts";

export function numberedOptions({ maxButtons = Infinity }: ChatAdapter, question: MessageRow): string[] {
  const options = optionsOf(question) ?? [];
  return options.length > maxButtons ? options : [];
}

export function listOptions(adapter: ChatAdapter, question: MessageRow): string {
  const lines = numberedOptions(adapter, question).map((label, index) => `${index + 1}. ${label}`);
  return lines.length ? `\n\n${lines.join("\n")}\nReply to this message with a number.` : "";
}

/** The option that a reply picks by its number, if it does. */
export function pickedOption(adapter: ChatAdapter, question: MessageRow, text: string): string | undefined {
  const [, number] = /^\s*(\d{1,2})\.?\s*$/.exec(text.normalize("NFKC")) ?? [];
  return numberedOptions(adapter, question)[Number(number) - 1];
}
