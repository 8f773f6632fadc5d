import type { ApiError, ApiMethods, InlineKeyboardButton, MessageEntity, Update, User } from "@grammyjs/types";
import { brief } from "../../../protocol/text.ts";
import { randomHex, sameDigest, sha256 } from "../../kernel/secrets.ts";
import type { Bot, ChatAdapter, ChatPost, Inbound } from "../adapter.ts";
import { serviceError } from "../outbound.ts";

type Methods = ApiMethods<never>;

async function call<Name extends keyof Methods>(
  { settings, outbound }: Bot,
  method: Name,
  args?: Parameters<Methods[Name]>[0],
): Promise<ReturnType<Methods[Name]>> {
  const url = `${settings.api_url ?? "https://api.telegram.org"}/bot${settings.bot_token}/${method}`;
  const answer = await outbound.request<Omit<ApiError, "ok"> & { ok: boolean; result: ReturnType<Methods[Name]> }>(
    "POST",
    url,
    {},
    JSON.stringify(args ?? {}),
  );
  const { ok, result, description, parameters } = answer.body;
  if (ok && result !== undefined) return result;
  throw serviceError("Telegram", answer, description, parameters?.retry_after);
}

/** Plain text with code blocks as entities. With no parse mode, nothing that a session wrote is read as markup. */
function formatted(source: string): {
  text: string;
  entities: MessageEntity[];
  link_preview_options: { is_disabled: true };
} {
  const entities: MessageEntity[] = [];
  let removed = 0;
  const text = source.replace(
    /^```([\w+#.-]*)\n([\s\S]*?\S[\s\S]*?)\n```$/gm,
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

const personOf = ({ id, username, first_name }: User): Inbound["user"] => ({
  id: String(id),
  name: username ?? first_name,
});

export const telegram: ChatAdapter = {
  guide: {
    title: "Telegram",
    steps: [
      "In Telegram, send /newbot to @BotFather and follow its questions.",
      "Copy the token that it gives you. Use one bot for each project.",
    ],
    fields: [{ name: "bot_token", label: "Bot token", secret: true }],
  },
  transports: ["webhook"],
  maxChars: 4096,
  // A group, whose id is negative, takes 20 messages a minute, and any other chat one a second.
  updateGapMs: (chat) => (chat.startsWith("-") ? 3000 : 1000),

  async check(bot) {
    const { username } = await call(bot, "getMe");
    return {
      settings: { ...bot.settings, secret_token: randomHex(32) },
      name: `@${username}`,
      pairWith: `Send @${username}: /pair`,
    };
  },

  async register(bot, url) {
    await call(bot, "setWebhook", {
      url,
      secret_token: bot.settings.secret_token,
      allowed_updates: ["message", "callback_query"],
      drop_pending_updates: true,
    });
    return undefined;
  },

  async unregister(bot, url) {
    // The bot may have been linked again since, and that link must stay.
    if ((await call(bot, "getWebhookInfo")).url === url) await call(bot, "deleteWebhook", {});
  },

  verify: ({ headers }, { secret_token = "" }) =>
    sameDigest(sha256(headers["x-telegram-bot-api-secret-token"] ?? ""), sha256(secret_token)),

  parse({ body }) {
    const { update_id, message, callback_query: press } = JSON.parse(body) as Update;
    const id = String(update_id);
    if (press?.message) {
      const respond = (reply = ""): unknown => ({
        method: "answerCallbackQuery",
        callback_query_id: press.id,
        text: brief(reply, 200),
      });
      return { id, chat: String(press.message.chat.id), user: personOf(press.from), press: press.data ?? "", respond };
    }
    if (!message?.text || !message.from || message.from.is_bot) return { response: {} };
    const { chat, from, text, reply_to_message } = message;
    const addressed = chat.type === "private" || text.startsWith("/");
    return {
      id,
      chat: String(chat.id),
      user: personOf(from),
      text,
      ref: String(message.message_id),
      replyTo: reply_to_message?.message_id.toString(),
      addressed,
    };
  },

  async post(bot, { chat, text, question }) {
    const inline_keyboard = keyboardFor(question);
    const reply_markup = inline_keyboard.length ? { inline_keyboard } : undefined;
    return String((await call(bot, "sendMessage", { chat_id: chat, ...formatted(text), reply_markup })).message_id);
  },

  async edit(bot, ref, { chat, text, question }) {
    await call(bot, "editMessageText", {
      chat_id: chat,
      message_id: Number(ref),
      ...formatted(text),
      reply_markup: { inline_keyboard: keyboardFor(question) },
    }).catch((error: Error) => {
      // Telegram refuses an edit that changes nothing, such as one that is repeated after a lost answer.
      if (!error.message.includes("message is not modified")) throw error;
    });
  },
};
