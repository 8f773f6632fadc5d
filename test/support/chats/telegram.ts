import { standIn } from "./stand-in.ts";

const TOKEN = "123456:telegram-SECRET";
const ok = (result) => [200, { ok: true, result }];
const failure = (error_code, description, parameters?) => [
  error_code,
  { ok: false, error_code, description, parameters },
];

function violation({ text, entities = [], reply_markup, parse_mode }) {
  if (!text?.trim()) return "message text is empty";
  if (text.length > 4096) return "message is too long";
  if (!text.isWellFormed()) return "text must be encoded in UTF-8";
  if (parse_mode || entities.some(({ offset, length }) => offset + length > text.length)) return "can't parse entities";
  return (
    reply_markup?.inline_keyboard.flat().some((button) => Buffer.byteLength(button.callback_data) > 64) &&
    "BUTTON_DATA_INVALID"
  );
}

export async function telegram() {
  let webhook = { url: "" };
  // Counts down, since Telegram's ids do not always rise.
  let updateId = 1000;
  const chat = await standIn(({ path, body }) => {
    const [, token, method] = /^\/bot(.*)\/(\w+)$/.exec(path);
    if (token !== TOKEN) return failure(401, "Unauthorized");
    if (method === "getMe") return ok({ id: 1, is_bot: true, first_name: "Coord", username: "coord_bot" });
    if (method === "getWebhookInfo") return ok({ url: webhook.url });
    if (method === "setWebhook" && !/^[\w-]{1,256}$/.test(body.secret_token))
      return failure(400, "Bad Request: secret token contains unallowed characters");
    if (method === "setWebhook" || method === "deleteWebhook") {
      webhook = { url: "", ...body };
      return ok(true);
    }
    const broken = violation(body);
    if (broken) return chat.violations.push(broken) && failure(400, `Bad Request: ${broken}`);
    const buttons =
      body.reply_markup?.inline_keyboard
        .flat()
        .map(({ text, callback_data }) => ({ label: text, value: callback_data })) ?? [];
    const content = {
      text: body.text,
      buttons,
      code: body.entities.map(({ offset, length }) => body.text.slice(offset, offset + length)),
    };
    if (method === "sendMessage")
      return ok({ message_id: chat.messages.push({ ...content, ref: chat.messages.length + 1 }) });
    if (!chat.messages[body.message_id - 1]) return failure(400, "Bad Request: message to edit not found");
    return ok(Object.assign(chat.messages[body.message_id - 1], content) && true);
  });

  const post = (update, secret = webhook.secret_token) =>
    chat.send(webhook.url, {
      method: "POST",
      headers: { "x-telegram-bot-api-secret-token": secret },
      body: JSON.stringify({ update_id: updateId--, ...update }),
    });
  const from = (name) => ({ id: Buffer.from(name).readUIntBE(0, 4), is_bot: false, first_name: name });
  const group = { id: -100, type: "supergroup" };
  const message = (name, text, more = {}) => ({
    message: { message_id: 9000, from: from(name), chat: group, text, ...more },
  });
  return Object.assign(chat, {
    settings: { bot_token: TOKEN, api_url: chat.url },
    isRegistered: () => webhook.url !== "",
    tooMany: failure(429, "Too Many Requests: retry after 2", { retry_after: 2 }),
    rejection: failure(403, "Forbidden: bot was kicked from the supergroup chat"),
    say: (name, text) => post(message(name, text.replace(/^\/\w+/, "$&@coord_bot"))),
    reply: (name, { ref }, text) => post(message(name, text, { reply_to_message: { message_id: ref } })),
    async press(name, { ref }, data) {
      const { body } = await post({
        callback_query: { id: "press", from: from(name), message: { message_id: ref, chat: group }, data },
      });
      if (body.method !== "answerCallbackQuery" || body.text.length > 200)
        chat.violations.push("the press was not answered");
      return { body };
    },
    forge: (name, text) => [post(message(name, text), "wrong"), post(message(name, text), "")],
  });
}
