// What a person did, read from Feishu's events.
import { brief } from "../../../protocol/text.ts";
import type { Inbound, InboundRequest, Settings } from "../adapter.ts";
import { openEnvelope } from "./envelope.ts";

export const MESSAGE_EVENT = "im.message.receive_v1";
export const PRESS_EVENT = "card.action.trigger";

/** Feishu sends no names, and the short `user_id` only to an app with the scope for it. */
interface UserIds {
  open_id: string;
  user_id?: string | null;
}

interface Message {
  message_id: string;
  parent_id?: string;
  chat_id: string;
  chat_type: string;
  message_type: string;
  content: string;
  mentions?: { key: string; id: UserIds; name: string }[];
}

interface Received {
  sender: { sender_id: UserIds; sender_type: string };
  message: Message;
}

interface Pressed {
  operator: UserIds;
  action: { value?: { press?: string } };
  context: { open_chat_id: string };
}

interface RichText {
  title?: string;
  content: { tag: string; text?: string; href?: string; user_id?: string }[][];
}

const personOf = ({ open_id, user_id }: UserIds): Inbound["user"] => ({ id: open_id, name: user_id || open_id });

/** Feishu makes rich text of anything with a list, a code block or a style. Mentions stay as their placeholders. */
function textOf({ message_type, content }: Message): string {
  if (message_type === "text") return JSON.parse(content).text;
  if (message_type !== "post") return "";
  const { title, content: paragraphs } = JSON.parse(content) as RichText;
  const lines = paragraphs.map((paragraph) =>
    paragraph
      .map(({ tag, text = "", href, user_id }) => {
        if (tag === "at") return user_id;
        return href && !href.includes(text) ? `${text} (${href})` : (href ?? text);
      })
      .join(""),
  );
  return [...(title ? [title] : []), ...lines].join("\n");
}

function parseMessage({ sender, message }: Received, { bot_user }: Settings): Inbound | undefined {
  if (sender.sender_type !== "user") return undefined;
  const written = textOf(message).trim();
  const mentions = new Map(message.mentions?.map((mention) => [mention.key, mention]));
  const isBot = (key = ""): boolean => mentions.has(key) && mentions.get(key)?.id.open_id === bot_user;
  const text = written
    .replace(/@_user_\d+/g, (key) => (isBot(key) ? "" : mentions.has(key) ? `@${mentions.get(key)?.name}` : key))
    .trim();
  const addressed = message.chat_type === "p2p" || isBot(/^@_user_\d+/.exec(written)?.[0]);
  if (!text) return undefined;
  // `mentioned` stays unset: a reply in a group has to mention the bot, and "send it tomorrow" is still an answer.
  return {
    // Feishu can send one message again under a new event id.
    id: message.message_id,
    chat: message.chat_id,
    user: personOf(sender.sender_id),
    text,
    ref: message.message_id,
    replyTo: message.parent_id || undefined,
    addressed,
  };
}

const parsePress = (id: string, { operator, action, context }: Pressed): Inbound => ({
  id,
  chat: context.open_chat_id,
  user: personOf(operator),
  press: String(action.value?.press ?? ""),
  respond: (reply) => (reply ? { toast: { type: "info", content: brief(reply, 200) } } : {}),
});

export function parse({ body }: InboundRequest, settings: Settings): Inbound | { response: unknown } {
  const { type, challenge, header, event } = openEnvelope(body, settings);
  if (type === "url_verification") return { response: { challenge } };
  if (header?.event_type === PRESS_EVENT) return parsePress(header.event_id, event as Pressed);
  return (header?.event_type === MESSAGE_EVENT && parseMessage(event as Received, settings)) || { response: {} };
}
