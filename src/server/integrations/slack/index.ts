import { createHmac } from "node:crypto";
import { MINUTE } from "../../../protocol/time.ts";
import { sameDigest, sha256 } from "../../kernel/secrets.ts";
import type { ChatAdapter } from "../adapter.ts";
import { call } from "./api.ts";
import { messageContent } from "./content.ts";
import { parse } from "./events.ts";
import { EVENTS, type Manifest, newAppUrl, withWebhook } from "./manifest.ts";

export const slack: ChatAdapter = {
  guide: {
    title: "Slack",
    steps: [
      `Create an app, one for each project, from this filled-in form: ${newAppUrl("webhook")}`,
      "Under OAuth & Permissions, install the app and copy its bot token. Under Basic Information, copy the signing secret.",
      "A bot token cannot set the app's own URLs. To have that done for you, also give the app's id and an app configuration token, from the foot of the apps page. That token is used once and not stored.",
    ],
    listen_steps: [
      `Create an app, one for each project, from this filled-in form: ${newAppUrl("listen")}`,
      "Under OAuth & Permissions, install the app and copy its bot token.",
      "Under Basic Information, generate an app-level token with the scope connections:write.",
    ],
    fields: [
      { name: "bot_token", label: "Bot token (xoxb-…)", secret: true },
      { name: "app_token", label: "App-level token (xapp-…)", secret: true, transport: "listen" },
      { name: "signing_secret", label: "Signing secret", secret: true, transport: "webhook" },
      { name: "app_id", label: "App id", optional: true, transport: "webhook" },
      { name: "config_token", label: "App configuration token", secret: true, optional: true, transport: "webhook" },
    ],
  },
  transports: ["webhook", "listen"],
  listensAs: ({ app_token }) => sha256(app_token ?? ""),
  maxChars: 3000,
  // Slack allows 50 calls of chat.update a minute.
  updateGapMs: () => 1200,

  async check(bot) {
    const { user, user_id } = await call<{ user: string; user_id: string }>(bot, "auth.test", {});
    // This only hands out an address, and opens no connection.
    if (bot.settings.transport === "listen") await call(bot, "apps.connections.open", {}, "app_token");
    const { config_token: _, ...kept } = bot.settings;
    return {
      settings: { ...kept, bot_user: user_id },
      name: `@${user}`,
      pairWith: `Message @${user}, or mention it in a channel: pair`,
    };
  },

  async register(bot, url) {
    const { transport, app_id, config_token } = bot.settings;
    const subscribe = `subscribe to the bot events ${EVENTS.join(", ")}`;
    if (transport === "listen")
      return `Unless the app was made from the filled-in form, turn on Socket Mode and Interactivity in its settings, and ${subscribe}.`;
    if (!app_id || !config_token)
      return `In the app's settings, with Socket Mode off, turn on Interactivity and Event Subscriptions with the request URL ${url}, and ${subscribe}.`;
    const { manifest = {} } = await call<{ manifest: Manifest }>(
      bot,
      "apps.manifest.export",
      { app_id },
      "config_token",
    );
    const update = { app_id, manifest: JSON.stringify(withWebhook(manifest, url)) };
    const updated = await call<{ permissions_updated: boolean }>(bot, "apps.manifest.update", update, "config_token");
    return updated.permissions_updated
      ? "The app was given scopes that it lacked. Install it again under OAuth & Permissions."
      : undefined;
  },

  verify({ headers, body }, { signing_secret }) {
    // A link that listens has no signing secret, and anyone can sign with an empty one.
    if (!signing_secret) return false;
    const timestamp = headers["x-slack-request-timestamp"];
    const expected = `v0=${createHmac("sha256", signing_secret).update(`v0:${timestamp}:${body}`).digest("hex")}`;
    return (
      Math.abs(Date.now() - Number(timestamp) * 1000) <= 5 * MINUTE &&
      sameDigest(headers["x-slack-signature"] ?? "", expected)
    );
  },

  parse,

  async post(bot, { chat, text, question }) {
    const args = {
      channel: chat,
      ...messageContent(text, question?.buttons),
      unfurl_links: false,
      unfurl_media: false,
    };
    return String((await call<{ ts: string }>(bot, "chat.postMessage", args)).ts);
  },

  async edit(bot, ref, { chat, text, question }) {
    await call(bot, "chat.update", { channel: chat, ts: ref, ...messageContent(text, question?.buttons) });
  },
};
