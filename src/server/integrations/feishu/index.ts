import { Buffer } from "node:buffer";
import { brief } from "../../../protocol/text.ts";
import type { Button, ChatAdapter } from "../adapter.ts";
import { DeliveryError } from "../outbound.ts";
import { call, SCOPES } from "./api.ts";
import { verify } from "./envelope.ts";
import { MESSAGE_EVENT, PRESS_EVENT, parse } from "./events.ts";

/** The brand is chosen and never guessed, because a wrong guess would send the secret to the other service. */
const BRANDS = new Map([
  ["feishu", "https://open.feishu.cn"],
  ["lark", "https://open.larksuite.com"],
]);

/** Feishu has no escape for a mention, so a zero-width space breaks the tag wherever it might be read. */
const defused = (text: string): string => text.replace(/<(?=at\s)/gi, "<\u200b");

const plain = (text: string): object => ({ tag: "plain_text", content: defused(text) });

/** Every post is a card: a text message reads markup, and can be edited only 20 times. */
function card(text: string, buttons: Button[] = []): string {
  const elements = buttons.map(({ label, value }) => ({
    tag: "button",
    text: plain(label),
    behaviors: [{ type: "callback", value: { press: value } }],
  }));
  return JSON.stringify({
    schema: "2.0",
    config: { update_multi: true, summary: { content: defused(brief(text, 100)) } },
    body: { elements: [{ tag: "div", text: plain(text) }, ...elements] },
  });
}

export const feishu: ChatAdapter = {
  guide: {
    title: "Feishu or Lark",
    steps: [
      "Create a custom app at open.feishu.cn/app or open.larksuite.com/app, one for each project, and add the Bot feature.",
      `Under Permissions & Scopes, add ${SCOPES}. Release a version.`,
      "Under Credentials & Basic Info, copy the App ID and App Secret.",
      "For a webhook only: under Events & Callbacks, Encryption Strategy, set an Encrypt Key and copy it and the Verification Token.",
    ],
    fields: [
      { name: "brand", label: "Where the app was made: feishu or lark" },
      { name: "app_id", label: "App ID (cli_…)" },
      { name: "app_secret", label: "App Secret", secret: true },
      { name: "encrypt_key", label: "Encrypt Key", secret: true, transport: "webhook", format: "text" },
      { name: "verification_token", label: "Verification Token", secret: true, transport: "webhook" },
    ],
  },
  transports: ["webhook", "listen"],
  listensAs: ({ base_url, app_id }) => `${base_url} ${app_id}`,
  // A request holds 30 KB. This leaves room for 20 buttons and for line ends, which count once here and thrice there.
  maxChars: 6000,
  // A card travels as JSON within JSON.
  sizeOf: (text) => Buffer.byteLength(JSON.stringify(JSON.stringify(defused(text)))) - 6,
  // A group takes five messages a second from all of its bots together.
  updateGapMs: () => 1000,

  async check({ settings: given, outbound }) {
    const home = BRANDS.get(given.brand?.toLowerCase() ?? "");
    if (!home) throw new DeliveryError("brand must be feishu or lark");
    const settings = { ...given, base_url: given.api_url?.replace(/\/+$/, "") ?? home };
    type Info = { bot: { app_name: string; open_id?: string } };
    const { bot } = await call<Info>({ settings, outbound }, "GET", "bot/v3/info");
    if (!bot?.open_id) throw new DeliveryError("The app has no bot. Add the Bot feature, and release a version");
    return {
      settings: { ...settings, bot_user: bot.open_id },
      name: `@${bot.app_name}`,
      pairWith: `Message @${bot.app_name}, or mention it in a group: /pair`,
    };
  },

  async register({ settings }, url) {
    const mode = settings.transport === "listen" ? "the persistent connection" : `the request URL ${url}`;
    return `Under the app's Events & Callbacks, choose ${mode} for both events and callbacks. Add the event ${MESSAGE_EVENT} and the callback ${PRESS_EVENT}, and release a new version.`;
  },

  verify,
  parse,

  async post(bot, { chat, text, question, nonce }) {
    const args = { receive_id: chat, msg_type: "interactive", content: card(text, question?.buttons), uuid: nonce };
    const path = "im/v1/messages?receive_id_type=chat_id";
    return String((await call<{ data: { message_id: string } }>(bot, "POST", path, args)).data?.message_id);
  },

  async edit(bot, ref, { text, question }) {
    await call(bot, "PATCH", `im/v1/messages/${encodeURIComponent(ref)}`, { content: card(text, question?.buttons) });
  },
};
