// Reads Telegram's updates, whether a webhook or a listener brought them.
import type { CallbackQuery, ChatMemberUpdated, Message, Update, User } from "@grammyjs/types";
import { brief } from "../../../protocol/text.ts";
import type { ChatAdapter, Inbound, Settings, Signal } from "../adapter.ts";
import { DeliveryError } from "../outbound.ts";
import { ADD_AGAIN, LET_POST, UNBLOCK } from "./api.ts";

type Parsed = ReturnType<ChatAdapter["parse"]>;

const IGNORED = { response: {} };
const ANONYMOUS = "Telegram hides who sent this. Send it as yourself, with Remain Anonymous turned off.";

const personOf = ({ id, username, first_name }: User): Inbound["user"] => ({
  id: String(id),
  name: username ?? first_name,
});

/** A forum topic is a chat of its own. Replies in other groups also have a thread id, which is not one to post to. */
function placeOf(
  message: Pick<Message, "chat" | "is_topic_message" | "message_thread_id">,
): Pick<Inbound, "chat" | "within"> {
  const chat = String(message.chat.id);
  return message.is_topic_message ? { chat: `${chat}/${message.message_thread_id}`, within: chat } : { chat };
}

function readPress(id: string, press: CallbackQuery): Parsed {
  // Until a press is answered, its button shows a spinner.
  const respond = (reply = ""): unknown => ({
    method: "answerCallbackQuery",
    callback_query_id: press.id,
    text: brief(reply, 200),
  });
  if (!press.message) return { response: respond() };
  return { id, ...placeOf(press.message), user: personOf(press.from), press: press.data ?? "", respond };
}

function readMembership({ chat: { id, type }, new_chat_member: bot }: ChatMemberUpdated): Signal {
  const chat = String(id);
  const broken = (message: string, remedy: string): Signal => ({
    signal: "broken",
    chat,
    error: new DeliveryError(message, { remedy }),
  });
  if (bot.status === "kicked" && type === "private") return broken("The bot was blocked in Telegram", UNBLOCK);
  if (bot.status === "kicked" || bot.status === "left" || (bot.status === "restricted" && !bot.is_member))
    return broken("The bot was removed from the Telegram group", ADD_AGAIN);
  if (bot.status === "restricted" && !bot.can_send_messages)
    return broken("The bot may not post in the Telegram group", LET_POST);
  return { signal: "mended", chat };
}

function readMessage(id: string, message: Message, { bot_name }: Settings): Parsed {
  const { chat, from, text, reply_to_message: repliedTo, migrate_to_chat_id, migrate_from_chat_id } = message;
  // The old group and the new one each get a notice, in either order.
  if (migrate_to_chat_id || migrate_from_chat_id) {
    const [old, next] = [migrate_from_chat_id ?? chat.id, migrate_to_chat_id ?? chat.id];
    return { updates: [{ signal: "moved", chat: String(old), to: String(next) }] };
  }
  if (!text || !from || (from.is_bot && !message.sender_chat)) return IGNORED;
  const named = /^\s*\/\w+@(\w+)/.exec(text)?.[1];
  if (named && `@${named}`.toLowerCase() !== bot_name?.toLowerCase()) return IGNORED;
  // All who write in a group's or a channel's name share one user, who must never be paired.
  const isAnonymous = message.sender_chat !== undefined;
  if (isAnonymous && !/^\/(pair|start)\b/.test(text)) return IGNORED;
  return {
    id,
    ...placeOf(message),
    user: personOf(from),
    text,
    ref: String(message.message_id),
    // In a topic, whatever is not a reply comes as one to the topic's first message.
    replyTo: repliedTo?.forum_topic_created ? undefined : repliedTo?.message_id.toString(),
    addressed: chat.type === "private" || text.startsWith("/"),
    cannotPost: isAnonymous ? ANONYMOUS : undefined,
  };
}

export function readUpdate(update: Update, settings: Settings): Parsed {
  const id = String(update.update_id);
  if (update.callback_query) return readPress(id, update.callback_query);
  if (update.my_chat_member) return { updates: [readMembership(update.my_chat_member)] };
  return update.message ? readMessage(id, update.message, settings) : IGNORED;
}
