import { Buffer } from "node:buffer";
import type {
  APIApplication,
  APIMessage,
  RESTError,
  RESTPostAPIChannelMessageJSONBody,
  RESTRateLimit,
} from "discord-api-types/v10";
import { MINUTE } from "../../../protocol/time.ts";
import { VERSION } from "../../../protocol/version.ts";
import type { Bot, ChatAdapter, ChatPost } from "../adapter.ts";
import { serviceError } from "../outbound.ts";
import { COMMANDS, NO_MENTIONS, parseInteraction, REPLY_BUTTON } from "./interactions.ts";

const [ACTION_ROW, BUTTON, PRIMARY, SECONDARY, NO_EMBEDS] = [1, 2, 1, 2, 4];
const BUTTONS_A_ROW = 5;

async function call<Result>(
  { settings, outbound }: Bot,
  method: string,
  path: string,
  body?: unknown,
): Promise<Partial<Result>> {
  const headers = {
    authorization: `Bot ${settings.bot_token}`,
    "user-agent": `DiscordBot (session-coordinator, ${VERSION})`,
  };
  const url = (settings.api_url ?? "https://discord.com/api/v10") + path;
  const answer = await outbound.request<Result & RESTError & RESTRateLimit>(method, url, headers, JSON.stringify(body));
  if (answer.ok) return answer.body;
  throw serviceError("Discord", answer, answer.body.message, answer.body.retry_after);
}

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
  transports: ["webhook"],
  maxChars: 2000,
  // A channel takes about five requests in five seconds.
  updateGapMs: () => 1200,

  async check(bot) {
    const { id, name = "", verify_key } = await call<APIApplication>(bot, "GET", "/applications/@me");
    return {
      settings: { ...bot.settings, application_id: id, public_key: verify_key },
      name,
      pairWith: "In the channel that should get questions, run: /pair",
    };
  },

  async register(bot, url) {
    const { application_id } = bot.settings;
    await call(bot, "PATCH", "/applications/@me", { interactions_endpoint_url: url });
    await call(bot, "PUT", `/applications/${application_id}/commands`, COMMANDS);
    return `Add the bot to your server: https://discord.com/oauth2/authorize?client_id=${application_id}&scope=bot+applications.commands&permissions=3072`;
  },

  async verify({ headers, body }, { public_key = "" }) {
    const { "x-signature-ed25519": signature = "", "x-signature-timestamp": timestamp } = headers;
    if (!/^[0-9a-f]{128}$/i.test(signature) || !(Math.abs(Date.now() - Number(timestamp) * 1000) <= 5 * MINUTE))
      return false;
    const key = await crypto.subtle.importKey("raw", Buffer.from(public_key, "hex"), "Ed25519", false, ["verify"]);
    return crypto.subtle.verify("Ed25519", key, Buffer.from(signature, "hex"), Buffer.from(timestamp + body));
  },

  parse: ({ body }) => parseInteraction(JSON.parse(body)),

  async post(bot, { chat, text, question, nonce }) {
    const message: RESTPostAPIChannelMessageJSONBody = {
      content: text,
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
      content: text,
      components: rowsFor(question),
      ...NO_MENTIONS,
    });
  },
};
