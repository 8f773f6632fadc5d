import { createHmac } from "node:crypto";
import type { GenericMessageEvent, KnownBlock } from "@slack/types";
import { brief } from "../../../protocol/text.ts";
import { MINUTE } from "../../../protocol/time.ts";
import { sameDigest } from "../../kernel/secrets.ts";
import type { Bot, Button, ChatAdapter, Inbound, Settings } from "../adapter.ts";
import { DeliveryError, serviceError } from "../outbound.ts";

const SCOPES = ["chat:write", "im:history", "channels:history", "groups:history"];
const EVENTS = ["message.im", "message.channels", "message.groups"];
/** Slack reports failures as 200 with `ok: false`. These are worth a retry; all others are permanent. */
const TRANSIENT_ERRORS =
  /^(ratelimited|rate_limited|internal_error|fatal_error|service_unavailable|request_timeout|invalid_auth)$/;

async function call<Result>(
  { settings, outbound }: Bot,
  method: string,
  args: object,
  token = settings.bot_token,
): Promise<Partial<Result>> {
  const url = `${settings.api_url ?? "https://slack.com/api"}/${method}`;
  const answer = await outbound.request<Result & { ok: boolean; error: string }>(
    "POST",
    url,
    { authorization: `Bearer ${token}` },
    JSON.stringify(args),
  );
  const { ok, error } = answer.body;
  if (ok) return answer.body;
  if (!answer.ok || !error) throw serviceError("Slack", answer, error);
  throw new DeliveryError(`Slack answered: ${error}`, {
    permanent: !TRANSIENT_ERRORS.test(error),
    retryAfterMs: answer.retryAfterMs,
  });
}

/** Every mention and link in Slack starts with `<`, so escaped text can ping nobody. */
const escaped = (text: string): string => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

const unescaped = (text: string): string =>
  text
    .replace(/<(?:mailto:)?([^@#!|>][^|>]*)(?:\|([^>]*))?>/g, (_, link: string, label?: string) =>
      label && link.endsWith(label) ? label : link,
    )
    .replaceAll("&lt;", "<")
    .replaceAll("&gt;", ">")
    .replaceAll("&amp;", "&");

function content(text: string, buttons: Button[] = []): object {
  const elements = buttons.map(({ label, value }) => ({
    type: "button" as const,
    text: { type: "plain_text" as const, text: label },
    action_id: value,
    value,
  }));
  // Without `verbatim`, Slack would turn a plain @channel into a mention.
  const blocks: KnownBlock[] = [{ type: "section", text: { type: "mrkdwn", text: escaped(text), verbatim: true } }];
  if (elements.length) blocks.push({ type: "actions", elements });
  return { text: escaped(brief(text, 300)), blocks, parse: "none", link_names: false };
}

interface BlockActions {
  type: string;
  trigger_id: string;
  user: { id: string; username?: string };
  channel?: { id: string };
  actions?: { value?: string }[];
}

interface Envelope {
  type: string;
  challenge?: string;
  event_id: string;
  event?: Omit<GenericMessageEvent, "subtype"> & { subtype?: string };
}

function parsePress({ type, trigger_id, user, channel, actions }: BlockActions): Inbound | undefined {
  if (type !== "block_actions" || !channel) return undefined;
  return {
    id: trigger_id,
    chat: channel.id,
    user: { id: user.id, name: user.username ?? user.id },
    press: actions?.[0]?.value ?? "",
  };
}

function parseMessage({ event_id, event }: Envelope, { bot_user }: Settings): Inbound | undefined {
  if (
    event?.type !== "message" ||
    event.bot_id ||
    !event.text ||
    (event.subtype ?? "thread_broadcast") !== "thread_broadcast"
  )
    return undefined;
  const mention = `<@${bot_user}>`;
  return {
    id: event_id,
    chat: event.channel,
    user: { id: event.user, name: event.user },
    text: unescaped(event.text.replace(mention, "").trim()),
    ref: event.ts,
    replyTo: event.thread_ts,
    addressed: event.channel_type === "im" || event.text.startsWith(mention),
  };
}

export const slack: ChatAdapter = {
  guide: {
    title: "Slack",
    steps: [
      "Create an app at api.slack.com/apps, one for each project.",
      `Under OAuth & Permissions, add the bot scopes ${SCOPES.join(", ")}. Install the app and copy its bot token.`,
      "Under App Home, turn on the Messages tab and let users send messages. Under Basic Information, copy the signing secret.",
      "A bot token cannot set the app's own URLs. To have that done for you, also give the app's id and an app configuration token, from the foot of the apps page. That token is used once and not stored.",
    ],
    fields: [
      { name: "bot_token", label: "Bot token (xoxb-…)", secret: true },
      { name: "signing_secret", label: "Signing secret", secret: true },
      { name: "app_id", label: "App id", optional: true },
      { name: "config_token", label: "App configuration token", secret: true, optional: true },
    ],
  },
  transports: ["webhook"],
  maxChars: 3000,
  // Slack allows 50 calls of chat.update a minute.
  updateGapMs: () => 1200,
  sizeOf: (text) => escaped(text).length,

  async check(bot) {
    const { user, user_id } = await call<{ user: string; user_id: string }>(bot, "auth.test", {});
    const { config_token: _, ...kept } = bot.settings;
    return {
      settings: { ...kept, bot_user: user_id },
      name: `@${user}`,
      pairWith: `Message @${user}, or mention it in a channel: pair`,
    };
  },

  async register(bot, request_url) {
    const { app_id, config_token } = bot.settings;
    if (!app_id || !config_token) {
      return `In the app's settings, turn on Interactivity and Event Subscriptions with the request URL ${request_url}, and subscribe to the bot events ${EVENTS.join(", ")}.`;
    }
    const { manifest } = await call<{ manifest: { settings?: object } }>(
      bot,
      "apps.manifest.export",
      { app_id },
      config_token,
    );
    const urls = {
      event_subscriptions: { request_url, bot_events: EVENTS },
      interactivity: { is_enabled: true, request_url },
      socket_mode_enabled: false,
    };
    await call(
      bot,
      "apps.manifest.update",
      { app_id, manifest: JSON.stringify({ ...manifest, settings: { ...manifest?.settings, ...urls } }) },
      config_token,
    );
    return undefined;
  },

  verify({ headers, body }, { signing_secret = "" }) {
    const timestamp = headers["x-slack-request-timestamp"];
    const expected = `v0=${createHmac("sha256", signing_secret).update(`v0:${timestamp}:${body}`).digest("hex")}`;
    return (
      Math.abs(Date.now() - Number(timestamp) * 1000) <= 5 * MINUTE &&
      sameDigest(headers["x-slack-signature"] ?? "", expected)
    );
  },

  parse({ headers, body }, settings) {
    if (headers["content-type"]?.startsWith("application/x-www-form-urlencoded")) {
      return parsePress(JSON.parse(new URLSearchParams(body).get("payload") ?? "{}")) ?? { response: {} };
    }
    const envelope = JSON.parse(body) as Envelope;
    if (envelope.type === "url_verification") return { response: { challenge: envelope.challenge } };
    return parseMessage(envelope, settings) ?? { response: {} };
  },

  async post(bot, { chat, text, question }) {
    const args = { channel: chat, ...content(text, question?.buttons), unfurl_links: false, unfurl_media: false };
    return String((await call<{ ts: string }>(bot, "chat.postMessage", args)).ts);
  },

  async edit(bot, ref, { chat, text, question }) {
    await call(bot, "chat.update", { channel: chat, ts: ref, ...content(text, question?.buttons) });
  },
};
