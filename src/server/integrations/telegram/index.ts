import type { InlineKeyboardButton, MessageEntity } from "@grammyjs/types";
import { UPDATE_TYPES } from "../../../protocol/telegram.ts";
import { randomHex, sameDigest, sha256 } from "../../kernel/secrets.ts";
import type { Bot, ChatAdapter, ChatPost } from "../adapter.ts";
import { call } from "./api.ts";
import { readUpdate } from "./updates.ts";

/** Plain text with code blocks as entities. With no parse mode, nothing that a session wrote is read as markup. */
function formatted(source: string): {
  text: string;
  entities: MessageEntity[];
  link_preview_options: { is_disabled: true };
} {
  const entities: MessageEntity[] = [];
  let removed = 0;
  const text = source.replace(
    /^```([\w+#.-]*)\n(\s*\S[\s\S]*?)\n```$/gm,
    (block: string, language: string, code: string, at: number) => {
      entities.push({ type: "pre", offset: at - removed, length: code.length, language: language || undefined });
      removed += block.length - code.length;
      return code;
    },
  );
  return { text, entities: entities.slice(0, 100), link_preview_options: { is_disabled: true } };
}

const keyboardFor = (question: ChatPost["question"]): InlineKeyboardButton[][] =>
  question?.buttons.map(({ label, value }) => [{ text: label, callback_data: value }]) ?? [];

/** Telegram serves getUpdates only to a bot that has no webhook. */
async function readyToListen(bot: Bot): Promise<string | undefined> {
  const earlier = await call(bot, "getWebhookInfo").catch(() => undefined);
  await call(bot, "deleteWebhook", {});
  const host = URL.parse(earlier?.url ?? "")?.host;
  return host && `This bot's webhook to ${host} has been removed. Whatever used it there needs another bot.`;
}

export const telegram: ChatAdapter = {
  guide: {
    title: "Telegram",
    steps: [
      "In Telegram, send /newbot to @BotFather and follow its questions.",
      "Copy the token that it gives you. Use one bot for each project.",
    ],
    fields: [{ name: "bot_token", label: "Bot token", secret: true }],
  },
  transports: ["webhook", "listen"],
  // A token begins with the id of its bot.
  listensAs: ({ api_url = "", bot_token = "" }) => `${api_url} ${bot_token.split(":")[0]}`,
  maxChars: 4096,
  // A group, whose id is negative, takes 20 messages a minute, and any other chat one a second.
  updateGapMs: (chat) => (chat.startsWith("-") ? 3000 : 1000),

  async check(bot) {
    const { username } = await call(bot, "getMe");
    return {
      settings: { ...bot.settings, secret_token: randomHex(32) },
      name: `@${username}`,
      // In a group, a bot in privacy mode may never see a command that does not name it.
      pairWith: `Send @${username}, or a group that it is in: /pair@${username}`,
    };
  },

  // Older links stored a bare /pair, which a group with privacy mode on may never pass to the bot.
  updatePairWith: (stored) => stored.replace(/^Send (@\w+): \/pair$/, "$&$1"),

  async register(bot, url) {
    if (bot.settings.transport === "listen") return readyToListen(bot);
    // Pending updates are kept: when a token is replaced, they are the answers that were given meanwhile.
    await call(bot, "setWebhook", {
      url,
      secret_token: bot.settings.secret_token,
      allowed_updates: UPDATE_TYPES,
    });
    return undefined;
  },

  async unregister(bot, url) {
    if (bot.settings.transport === "listen") return;
    // The bot may have been linked again since, and that link must stay.
    if ((await call(bot, "getWebhookInfo")).url === url) await call(bot, "deleteWebhook", {});
  },

  verify: ({ headers }, { secret_token = "" }) =>
    sameDigest(sha256(headers["x-telegram-bot-api-secret-token"] ?? ""), sha256(secret_token)),

  parse: ({ body }, settings) => readUpdate(JSON.parse(body), settings),

  async post(bot, { chat, text, question }) {
    const inline_keyboard = keyboardFor(question);
    const reply_markup = inline_keyboard.length ? { inline_keyboard } : undefined;
    const [chat_id = "", topic] = chat.split("/");
    const place = { chat_id, message_thread_id: topic ? Number(topic) : undefined };
    return String((await call(bot, "sendMessage", { ...place, ...formatted(text), reply_markup })).message_id);
  },

  async edit(bot, ref, { chat, text, question }) {
    await call(bot, "editMessageText", {
      chat_id: chat.split("/")[0],
      message_id: Number(ref),
      ...formatted(text),
      reply_markup: { inline_keyboard: keyboardFor(question) },
    }).catch((error: Error) => {
      // Telegram refuses an edit that changes nothing, such as one that is repeated after a lost answer.
      if (!error.message.includes("message is not modified")) throw error;
    });
  },
};
