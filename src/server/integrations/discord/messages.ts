import type { GatewayMessageCreateDispatchData } from "discord-api-types/v10";
import type { Inbound, Settings } from "../adapter.ts";

/** A plain message and a reply. The other types are pins, joins and the like. */
const WRITTEN_BY_A_PERSON = [0, 19];

/** Messages come only through the Gateway. Their text is given in a direct message, or when the bot is mentioned. */
export function parseMessage(message: GatewayMessageCreateDispatchData, { bot_user }: Settings): Inbound | undefined {
  const { id, author, content, guild_id, referenced_message: repliedTo } = message;
  if (author.bot || message.webhook_id || !WRITTEN_BY_A_PERSON.includes(message.type)) return undefined;
  const mention = [...content.matchAll(/<@!?(\d+)>[:,]?/g)].find(([, user]) => user === bot_user);
  return {
    id,
    chat: message.channel_id,
    user: { id: author.id, name: author.username },
    text: content.replace(mention?.[0] ?? "", "").trim(),
    ref: id,
    replyTo: repliedTo?.id,
    addressed: !guild_id || mention?.index === 0,
    mentioned: mention?.index === 0,
    unreadable:
      content === "" && repliedTo?.author.id === bot_user
        ? "Discord showed me no text in that reply. Leave its @ mention on, or use the Reply button."
        : undefined,
  };
}
