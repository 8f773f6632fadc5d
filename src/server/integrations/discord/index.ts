import { Buffer } from "node:buffer";
import type { APIApplication, APIMessage, RESTPostAPIChannelMessageJSONBody } from "discord-api-types/v10";
import { MINUTE } from "../../../protocol/time.ts";
import type { ChatAdapter, ChatPost } from "../adapter.ts";
import { call } from "./api.ts";
import { COMMANDS, NO_MENTIONS, parseInteraction, REPLY_BUTTON } from "./interactions.ts";
import { MAX_CHARS, markdown, sizeOf } from "./markup.ts";
import { parseMessage } from "./messages.ts";
import { invitationUrl } from "./permissions.ts";

const [ACTION_ROW, BUTTON, PRIMARY, SECONDARY, NO_EMBEDS] = [1, 2, 1, 2, 4];
const BUTTONS_A_ROW = 5;

function rowsFor(question: ChatPost["question"]): RESTPostAPIChannelMessageJSONBody["components"] {
  if (!question) return [];
  const buttons = [
    ...question.buttons.map(({ label, value }) => ({ type: BUTTON, style: PRIMARY, label, custom_id: value })),
    { type: BUTTON, style: SECONDARY, label: "Reply…", custom_id: REPLY_BUTTON + question.id },
  ];
  return Array.from({ length: Math.ceil(buttons.length / BUTTONS_A_ROW) }, (_, row) => ({
    type: ACTION_ROW,
    components: buttons.slice(row * BUTTONS_A_ROW, (row + 1) * BUTTONS_A_ROW),
  }));
}

export const discord: ChatAdapter = {
  guide: {
    title: "Discord",
    steps: [
      "Create an application at discord.com/developers/applications, one for each project.",
      "Under Bot, reset the token and copy it.",
    ],
    fields: [{ name: "bot_token", label: "Bot token", secret: true }],
  },
  transports: ["webhook", "listen"],
  listensAs: ({ api_url, application_id }) => `${api_url} ${application_id}`,
  maxChars: MAX_CHARS,
  sizeOf,
  // A channel takes about five requests in five seconds.
  updateGapMs: () => 1200,

  async check(bot) {
    const { id, name = "", verify_key, bot: user } = await call<APIApplication>(bot, "GET", "/applications/@me");
    return {
      settings: { ...bot.settings, application_id: id, public_key: verify_key, bot_user: user?.id ?? id },
      name,
      pairWith: "In the channel that should get questions, run: /pair",
    };
  },

  async register(bot, url) {
    const { application_id, transport } = bot.settings;
    // While an application has an endpoint, Discord sends no commands or presses through the Gateway.
    await call(bot, "PATCH", "/applications/@me", { interactions_endpoint_url: transport === "listen" ? null : url });
    await call(bot, "PUT", `/applications/${application_id}/commands`, COMMANDS);
    return `Add the bot to your server: ${invitationUrl(application_id)}`;
  },

  async verify({ headers, body }, { public_key = "" }) {
    const { "x-signature-ed25519": signature = "", "x-signature-timestamp": timestamp } = headers;
    if (!/^[0-9a-f]{128}$/i.test(signature) || !(Math.abs(Date.now() - Number(timestamp) * 1000) <= 5 * MINUTE))
      return false;
    const key = await crypto.subtle.importKey("raw", Buffer.from(public_key, "hex"), "Ed25519", false, ["verify"]);
    return crypto.subtle.verify("Ed25519", key, Buffer.from(signature, "hex"), Buffer.from(timestamp + body));
  },

  parse({ body }, settings) {
    const update = JSON.parse(body);
    if (update.t !== "MESSAGE_CREATE") return parseInteraction(update);
    return parseMessage(update.d, settings) ?? { response: {} };
  },

  async post(bot, { chat, text, question, nonce }) {
    const message: RESTPostAPIChannelMessageJSONBody = {
      content: markdown(text),
      components: rowsFor(question),
      flags: NO_EMBEDS,
      nonce,
      enforce_nonce: true,
      ...NO_MENTIONS,
    };
    return String((await call<APIMessage>(bot, "POST", `/channels/${chat}/messages`, message)).id);
  },

  async edit(bot, ref, { chat, text, question }) {
    await call(bot, "PATCH", `/channels/${chat}/messages/${ref}`, {
      content: markdown(text),
      components: rowsFor(question),
      ...NO_MENTIONS,
    });
  },
};
