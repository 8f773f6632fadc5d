// What Telegram's adapter and its listener share.

export const UPDATE_TYPES = ["message", "callback_query", "my_chat_member"] as const;

export const NEW_TOKEN = "Get the bot's token from @BotFather, and run coord connect telegram again.";

/** The URL holds the bot's token, so it is never shown. */
export const telegramUrl = ({ api_url, bot_token }: Record<string, string | undefined>, method: string): string =>
  `${(api_url ?? "https://api.telegram.org").replace(/\/+$/, "")}/bot${bot_token}/${method}`;
