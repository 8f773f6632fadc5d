import { expect } from "vitest";
import { standIn } from "./stand-in.ts";

const ok = (result) => [200, { ok: true, result }];
export const failure = (error_code, description, parameters?) => [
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

/** The updates that wait for getUpdates, and the one poll that may be open. */
function updateQueue() {
  const queue = {
    pending: [],
    polls: 0,
    /** While set, every poll gets this answer. */
    pollFault: undefined,
    /** While set, no offset confirms anything, as if the poller had died just before sending it. */
    holdsConfirmations: false,
    endPoll: undefined,
    add(update) {
      queue.pending.push(update);
      queue.endPoll?.(ok([...queue.pending]));
    },
    failPolls(fault) {
      queue.pollFault = fault;
      if (fault) queue.endPoll?.(fault);
    },
    poll({ offset = 0, timeout = 0 }, response) {
      queue.polls++;
      if (queue.pollFault) return queue.pollFault;
      queue.endPoll?.(CONFLICT);
      const unconfirmed = queue.pending.filter(({ update_id }) => update_id >= offset);
      if (!queue.holdsConfirmations) queue.pending = unconfirmed;
      if (unconfirmed.length || timeout === 0) return ok(unconfirmed);
      return new Promise((resolve) => {
        const end = (answer) => {
          clearTimeout(timer);
          if (queue.endPoll === end) queue.endPoll = undefined;
          resolve(answer);
        };
        const timer = setTimeout(end, timeout * 1000, ok([]));
        response.on("close", () => end(ok([])));
        queue.endPoll = end;
      });
    },
  };
  return queue;
}

export const CONFLICT = failure(
  409,
  "Conflict: terminated by other getUpdates request; make sure that only one bot instance is running",
);

export async function telegram({ transport = "webhook" } = {}) {
  let webhook = { url: "" };
  let allowed = [];
  // With a webhook it counts down, since Telegram's ids do not always rise.
  let updateId = 1000;
  const queue = updateQueue();
  const pressAnswers = new Map();

  function answer({ path, body, response }) {
    const [, token, method] = /^\/bot(.*)\/(\w+)$/.exec(path);
    if (token !== chat.settings.bot_token) return failure(401, "Unauthorized");
    allowed = body.allowed_updates ?? allowed;
    if (method === "getMe") return ok({ id: 1, is_bot: true, first_name: "Coord", username: "coord_bot" });
    if (method === "getWebhookInfo") return ok({ url: webhook.url });
    if (method === "getUpdates" && webhook.url)
      return failure(409, "Conflict: can't use getUpdates method while webhook is active");
    if (method === "getUpdates") return queue.poll(body, response);
    if (method === "answerCallbackQuery") return ok(Boolean(pressAnswers.set(body.callback_query_id, body)));
    if (method === "setWebhook" && !/^[\w-]{1,256}$/.test(body.secret_token))
      return failure(400, "Bad Request: secret token contains unallowed characters");
    if (method === "setWebhook" || method === "deleteWebhook") {
      webhook = { url: "", ...body };
      if (body.drop_pending_updates) queue.pending = [];
      if (webhook.url) queue.endPoll?.(failure(409, "Conflict: terminated by setWebhook request"));
      return ok(true);
    }
    const broken = /^-?\d+$/.test(body.chat_id) ? violation(body) : "chat not found";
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
    if (method === "sendMessage") {
      const place = { chat: Number(body.chat_id), topic: body.message_thread_id };
      return ok({ message_id: chat.messages.push({ ...content, ...place, ref: chat.messages.length + 1 }) });
    }
    if (!chat.messages[body.message_id - 1]) return failure(400, "Bad Request: message to edit not found");
    return ok(Object.assign(chat.messages[body.message_id - 1], content) && true);
  }
  const chat = await standIn(answer, ({ path }) => /getUpdates|answerCallbackQuery/.test(path));

  let last: object;
  async function post(update, secret = webhook.secret_token) {
    if (allowed.length && !allowed.includes(Object.keys(update)[0])) return undefined;
    last = { update_id: transport === "listen" ? updateId++ : updateId--, ...update };
    if (transport === "listen") return queue.add(last);
    const headers = { "x-telegram-bot-api-secret-token": secret };
    return chat.send(webhook.url, { method: "POST", headers, body: JSON.stringify(last) });
  }
  async function repeatToListener() {
    await expect.poll(() => queue.pending.length === 0 && chat.isListening()).toBe(true);
    queue.add(last);
  }
  const from = (name) => ({ id: Buffer.from(name).readUIntBE(0, 4), is_bot: false, first_name: name });
  const group = { id: -100, type: "supergroup" };
  const message = (name, text, more = {}) => ({
    message: { message_id: 9000, from: from(name), chat: group, text, ...more },
  });
  return Object.assign(chat, transport === "listen" && { repeat: repeatToListener }, {
    settings: { bot_token: "123456:telegram-SECRET", api_url: chat.url },
    queue,
    isRegistered: () => webhook.url !== "",
    isListening: () => queue.endPoll !== undefined,
    tooMany: failure(429, "Too Many Requests: retry after 2", { retry_after: 2 }),
    rejection: failure(403, "Forbidden: bot was kicked from the supergroup chat"),
    refusal: failure(400, "Bad Request: ENTITIES_TOO_LONG"),
    /** Sends any update. */
    update: post,
    /** Sends a message just as it is given. */
    write: (name, text, more?) => post(message(name, text, more)),
    say: (name, text) => post(message(name, text.replace(/^\/\w+/, "$&@coord_bot"))),
    reply: (name, { ref }, text) => post(message(name, text, { reply_to_message: { message_id: ref } })),
    async press(name, { ref, topic }, data) {
      const id = `press-${updateId}`;
      const on = { message_id: ref, chat: group, ...(topic && { is_topic_message: true, message_thread_id: topic }) };
      const sent = await post({ callback_query: { id, from: from(name), message: on, data } });
      if (sent?.body.method === "answerCallbackQuery") pressAnswers.set(sent.body.callback_query_id, sent.body);
      await expect.poll(() => pressAnswers.has(id), { message: "the press was not answered" }).toBe(true);
      if (pressAnswers.get(id).text.length > 200) chat.violations.push("MESSAGE_TOO_LONG");
      return { body: pressAnswers.get(id) };
    },
    forge: (name, text) => [post(message(name, text), "wrong"), post(message(name, text), "")],
  });
}
