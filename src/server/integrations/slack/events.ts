import type { GenericMessageEvent, TokensRevokedEvent } from "@slack/types";
import type { Batch, ChatAdapter, Inbound, Settings } from "../adapter.ts";
import { DeliveryError } from "../outbound.ts";
import { REINSTALL } from "./api.ts";

type Message = Omit<GenericMessageEvent, "type" | "subtype"> & { type: "message" | "app_mention"; subtype?: string };

interface BlockActions {
  type: "block_actions";
  trigger_id: string;
  user: { id: string; username?: string };
  channel?: { id: string };
  actions?: { value?: string }[];
}

type Payload =
  | BlockActions
  | { type: "url_verification"; challenge: string }
  | { type: "event_callback"; event: Message | TokensRevokedEvent | { type: "app_uninstalled" } };

/** The other subtypes are edits, joins and the like. */
const WRITTEN_BY_A_PERSON = [undefined, "thread_broadcast", "file_share"];

const unescaped = (text: string): string =>
  text
    .replace(/<(?:mailto:)?([^@#!|<>][^|<>]*)(?:\|([^<>]*))?>/g, (_, link: string, label?: string) =>
      label && link.endsWith(label) ? label : link,
    )
    .replaceAll("&lt;", "<")
    .replaceAll("&gt;", ">")
    .replaceAll("&amp;", "&");

function parsePress({ trigger_id, user, channel, actions }: BlockActions): Inbound | undefined {
  if (!channel) return undefined;
  return {
    id: trigger_id,
    chat: channel.id,
    user: { id: user.id, name: user.username ?? user.id },
    press: actions?.[0]?.value ?? "",
  };
}

function parseMessage(event: Message, { bot_user }: Settings): Inbound | undefined {
  if (event.bot_id || event.user === bot_user || !event.text || !WRITTEN_BY_A_PERSON.includes(event.subtype))
    return undefined;
  const mention = [...event.text.matchAll(/<@(\w+)(?:\|[^<>]*)?>[:,]?/g)].find(([, user]) => user === bot_user);
  return {
    // A mention comes as both `message` and `app_mention`, each with an event id of its own.
    id: `${event.channel} ${event.ts}`,
    chat: event.channel,
    user: { id: event.user, name: event.user },
    text: unescaped(event.text.replace(mention?.[0] ?? "", "").trim()),
    ref: event.ts,
    replyTo: event.thread_ts ?? undefined,
    addressed: event.channel_type === "im" || mention?.index === 0,
    mentioned: mention?.index === 0,
  };
}

const broken = (message: string): Batch => ({
  updates: [{ signal: "broken", error: new DeliveryError(message, { remedy: REINSTALL }) }],
});

function parsePayload(payload: Payload, settings: Settings): ReturnType<ChatAdapter["parse"]> | undefined {
  if (payload.type === "url_verification") return { response: { challenge: payload.challenge } };
  if (payload.type === "block_actions") return parsePress(payload);
  if (payload.type !== "event_callback") return undefined;
  const { event } = payload;
  if (event.type === "app_uninstalled") return broken("The Slack app was uninstalled");
  if (event.type === "tokens_revoked")
    return event.tokens.bot?.includes(settings.bot_user ?? "") ? broken("Slack revoked the bot token") : undefined;
  return event.type === "message" || event.type === "app_mention" ? parseMessage(event, settings) : undefined;
}

/** A press comes form-encoded to a webhook, and as JSON like the rest through Socket Mode. */
export const parse: ChatAdapter["parse"] = ({ headers, body }, settings) => {
  const isForm = headers["content-type"]?.startsWith("application/x-www-form-urlencoded");
  const json = isForm ? (new URLSearchParams(body).get("payload") ?? "{}") : body;
  return parsePayload(JSON.parse(json), settings) ?? { response: {} };
};
