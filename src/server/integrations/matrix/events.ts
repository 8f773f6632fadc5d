// Reads a room's events as what a person did, or as news about the room.

import {
  ENCRYPTION,
  INVITE_AGAIN,
  isRoomState,
  type MatrixUpdate,
  MEMBER,
  MESSAGE,
  replacementOf,
  serverOf,
  UNENCRYPTED_ROOM,
} from "../../../protocol/matrix.ts";
import { isRecord } from "../../../protocol/text.ts";
import type { Inbound, Signal } from "../adapter.ts";
import { DeliveryError } from "../outbound.ts";

type Event = MatrixUpdate["events"][number];

/** Clients keep / for themselves. Any other word after ! is left alone, as text or as another bot's command. */
const COMMAND = /^[!/](?=(?:pair|status|send|task|answer|help)(?:\s|$))/i;
/** The quotation that older clients put before a reply. A person's own does not begin with a user id. */
const FALLBACK = /^> (?:\* )?<@[^\n]*\n(?:>[^\n]*\n)*\n?/;
const LEADING_MENTION = /^<a href="https:\/\/matrix\.to\/#\/([^"]+)">([^<]+)<\/a>/;

const fieldsOf = (value: unknown): Record<string, unknown> => (isRecord(value) ? value : {});

/** Anyone can take any display name, and on another homeserver any user name, so only a neighbour's id is shortened. */
const nameOf = (sender: string, bot: string): string =>
  serverOf(sender) === serverOf(bot) ? sender.slice(1, sender.indexOf(":")) : sender;

/** The rest of a text that begins by naming the bot. */
function afterMention(text: string, html: unknown, bot: string): string | undefined {
  const [, target, label] = (typeof html === "string" && LEADING_MENTION.exec(html)) || [];
  const names = target === bot || target === encodeURIComponent(bot) ? [bot, label] : [bot];
  const name = names.find((name) => name && text.startsWith(name) && /^[:,]?(?:\s|$)/.test(text.slice(name.length)));
  return name && text.slice(name.length).replace(/^[:,]?\s*/, "");
}

function readMessage({ event_id, room_id, sender, content }: Event, bot: string): Inbound | undefined {
  const { msgtype, body, formatted_body } = content;
  const relation = fieldsOf(content["m.relates_to"]);
  // Notices are what bots say, and an edit would repeat a command or change an answer that was acted on.
  if (sender === bot || msgtype !== "m.text" || typeof body !== "string" || relation.rel_type === "m.replace")
    return undefined;
  const quoted = fieldsOf(relation["m.in_reply_to"]).event_id;
  // The bot never posts inside a thread, so all that is said in one concerns its root.
  const target = relation.rel_type === "m.thread" ? relation.event_id : quoted;
  const said = quoted ? body.replace(FALLBACK, "") : body;
  const mentioning = afterMention(said, formatted_body, bot);
  const text = mentioning ?? said;
  return {
    id: event_id,
    chat: room_id,
    user: { id: sender, name: nameOf(sender, bot) },
    text: text.replace(COMMAND, "/"),
    ref: event_id,
    replyTo: typeof target === "string" ? target : undefined,
    mentioned: mentioning !== undefined,
    addressed: mentioning !== undefined || COMMAND.test(text),
  };
}

export function readEvent(event: Event, bot: string): Inbound | Signal | undefined {
  const { type, room_id: chat, sender, state_key, content } = event;
  if (type === MESSAGE) return readMessage(event, bot);
  const to = replacementOf(event);
  if (to) return { signal: "moved", chat, to };
  const broken = (why: string, remedy: string): Signal => ({
    signal: "broken",
    chat,
    error: new DeliveryError(why, { remedy }),
  });
  if (isRoomState(event, ENCRYPTION)) return broken("The Matrix room is now encrypted", UNENCRYPTED_ROOM);
  const isRemoved =
    type === MEMBER && state_key === bot && (content.membership === "leave" || content.membership === "ban");
  return isRemoved && sender !== bot ? broken("The bot was removed from the Matrix room", INVITE_AGAIN) : undefined;
}
