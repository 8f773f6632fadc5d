import { createHmac } from "node:crypto";
import type { ServerSentMessageResponse } from "whatsapp-api-js/types";
import { SECOND } from "../../../protocol/time.ts";
import { sameDigest, sha256 } from "../../kernel/secrets.ts";
import type { Bot, ChatAdapter } from "../adapter.ts";
import { DeliveryError } from "../outbound.ts";
import { contentOf, MAX_ROWS } from "./content.ts";
import { type GraphError, whatsappError } from "./errors.ts";
import { sizeAsText } from "./markup.ts";
import { updatesFor } from "./updates.ts";

const GRAPH = "https://graph.facebook.com/v24.0";

const sign = (secret: string, text: string): string => createHmac("sha256", secret).update(text).digest("hex");

/** A GET, or with a body a POST. Meta checks the proof, so a wrong app secret shows at once and not as silence. */
async function call<Answer>({ settings, outbound }: Bot, path: string, body?: object): Promise<Partial<Answer>> {
  const { api_url = GRAPH, access_token = "", app_secret = "" } = settings;
  const answer = await outbound.request<Answer & { error: GraphError }>(
    body ? "POST" : "GET",
    `${api_url}/${path}${path.includes("?") ? "&" : "?"}appsecret_proof=${sign(app_secret, access_token)}`,
    { authorization: `Bearer ${access_token}` },
    body && JSON.stringify(body),
  );
  if (answer.ok && !answer.body.error) return answer.body;
  throw whatsappError(answer.body.error, answer);
}

async function send(bot: Bot, chat: string, content: object): Promise<string> {
  const { messages } = await call<ServerSentMessageResponse>(bot, `${bot.settings.phone_number_id}/messages`, {
    messaging_product: "whatsapp",
    recipient_type: "individual",
    [/^\d+$/.test(chat) ? "to" : "recipient"]: chat,
    // This comes back in the message's statuses, which may name the person in another way.
    biz_opaque_callback_data: chat,
    ...content,
  });
  if (!messages?.[0]?.id) throw new DeliveryError("WhatsApp's answer named no message");
  return messages[0].id;
}

/** Gives the language of the link's template, having checked that it can be sent as it is. */
async function templateLanguage(bot: Bot): Promise<string | undefined> {
  const { business_account_id, template } = bot.settings;
  if (!template) return undefined;
  type Template = { name: string; status: string; language: string; components?: unknown };
  const { data = [] } = await call<{ data: Template[] }>(
    bot,
    `${business_account_id}/message_templates?name=${template}`,
  );
  const usable = data.find(
    ({ name, status, components = [] }) =>
      name === template && status === "APPROVED" && !JSON.stringify(components).includes("{{"),
  );
  if (!usable) throw new DeliveryError(`The account has no approved template named ${template} without variables`);
  return usable.language;
}

export const whatsapp: ChatAdapter = {
  guide: {
    title: "WhatsApp",
    steps: [
      "At developers.facebook.com/apps, create an app for WhatsApp. Use one app for each project.",
      "Under WhatsApp > API Setup, copy the phone number ID and the business account ID.",
      "In Business Settings, give a system user the app and the account. Generate its token, never expiring, with whatsapp_business_messaging and whatsapp_business_management.",
      "Under App settings > Basic, copy the app secret.",
    ],
    fields: [
      { name: "phone_number_id", label: "Phone number ID" },
      { name: "business_account_id", label: "Business account ID" },
      { name: "access_token", label: "Access token", secret: true },
      { name: "app_secret", label: "App secret", secret: true },
      { name: "template", label: "Approved template to send after 24 hours of quiet", optional: true },
    ],
  },
  transports: ["webhook"],
  maxChars: 4096,
  maxButtons: MAX_ROWS,
  maxCharsWithButtons: 1024,
  sizeOf: sizeAsText,
  // A reply is posted only when it is whole, and WhatsApp allows a burst of 45 messages to one person.
  updateGapMs: () => SECOND,

  async check(bot) {
    const { phone_number_id, app_secret = "" } = bot.settings;
    // Derived, so that replacing the access token leaves the webhook's set-up as it is.
    const verify_token = sign(app_secret, `verify token ${phone_number_id}`).slice(0, 32);
    const { display_phone_number: name } = await call<{ display_phone_number: string }>(bot, `${phone_number_id}`);
    if (!name) throw new DeliveryError("phone_number_id is not the id of a WhatsApp phone number");
    return {
      settings: { ...bot.settings, verify_token, template_language: await templateLanguage(bot) },
      name,
      pairWith: `Send ${name} on WhatsApp: /pair`,
    };
  },

  async register(bot, url) {
    // An app gets nothing from an account that it is not subscribed to. Subscribing again would drop an override.
    const path = `${bot.settings.business_account_id}/subscribed_apps`;
    const { id } = await call<{ id: string }>(bot, "app");
    const { data = [] } = await call<{ data: { whatsapp_business_api_data?: { id: string } }[] }>(bot, path);
    if (!data.some((app) => app.whatsapp_business_api_data?.id === id)) await call(bot, path, {});
    return `In the Meta app, under WhatsApp > Configuration, set the callback URL to ${url} and the verify token to ${bot.settings.verify_token} and subscribe to the field "messages". Then publish the app.`;
  },

  handshake(query, { verify_token = "" }) {
    const isOurs = sameDigest(sha256(query["hub.verify_token"] ?? ""), sha256(verify_token));
    return isOurs && query["hub.mode"] === "subscribe" ? query["hub.challenge"] : undefined;
  },

  verify: ({ headers, body }, { app_secret = "" }) =>
    sameDigest(headers["x-hub-signature-256"] ?? "", `sha256=${sign(app_secret, body)}`),

  parse: ({ body }, { phone_number_id }) => updatesFor(phone_number_id, JSON.parse(body)),

  post: (bot, post) => send(bot, post.chat, contentOf(post)),

  async nudge(bot, chat) {
    const { template: name, template_language: code } = bot.settings;
    if (name) await send(bot, chat, { type: "template", template: { name, language: { code } } });
  },
};
