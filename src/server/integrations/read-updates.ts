// Adapters trust a service's documented types, so what they read is checked here before anything is written.
import { CoordError } from "../../protocol/errors.ts";
import type { ChatAdapter, Inbound, InboundRequest, Settings, Signal } from "./adapter.ts";

const isText = (value: unknown): boolean => typeof value === "string";
const isTextOrAbsent = (value: unknown): boolean => value === undefined || isText(value);

function isSound(update: Inbound | Signal): boolean {
  if (!("signal" in update)) {
    const { id, chat, user, press, text, ref, replyTo } = update;
    return [id, chat, user.id, user.name].every(isText) && [press, text, ref, replyTo].every(isTextOrAbsent);
  }
  if (update.signal === "moved") return [update.chat, update.to].every(isText);
  if (update.signal === "undelivered") return [update.chat, update.ref].every(isText);
  return isTextOrAbsent(update.chat);
}

/** What a request holds, or the answer to one that needs nothing done. */
export function readUpdates(
  adapter: ChatAdapter,
  request: InboundRequest,
  settings: Settings,
): { updates: (Inbound | Signal)[] } | { response: unknown } {
  try {
    const parsed = adapter.parse(request, settings);
    if ("response" in parsed) return parsed;
    const updates = "updates" in parsed ? parsed.updates : [parsed];
    if (updates.every(isSound)) return { updates };
  } catch {
    // A field that is missing is refused like one of the wrong type.
  }
  throw new CoordError("invalid_argument", "The request's body is not in the service's format.");
}
