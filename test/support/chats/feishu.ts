import { randomBytes } from "node:crypto";
import { createServer } from "node:http";
import { WebSocketServer } from "ws";
import { close, listen } from "../loopback.ts";
import { decodeFrame, encodeFrame, encrypt, signatureHeaders } from "./feishu-wire.ts";
import { standIn } from "./stand-in.ts";

const [ENCRYPT_KEY, TOKEN, SERVICE] = ["key SECRET #1", "tokenSECRET", 33554678];
const newId = (prefix = "") => prefix + randomBytes(8).toString("hex");
const ok = (result = {}) => [200, { code: 0, msg: "success", ...result }];
export const failure = (code, msg = "refused", status = 400, headers = {}) => [status, { code, msg }, headers];
export const BOT_MENTION = { key: "@_user_1", id: { open_id: "ou_bot" }, name: "coord" };

function violation(body, { schema, config, body: { elements } }) {
  if (Buffer.byteLength(JSON.stringify(body)) > 30_000) return "the card is over 30 KB";
  if (schema !== "2.0" || config.update_multi !== true) return "the card cannot be updated";
  if (body.uuid?.length > 50 || elements.length > 200) return "over a limit";
  if (elements.some(({ text }) => text.content === "" || !text.content.isWellFormed())) return "bad text";
  if (elements.slice(1).some(({ text }) => [...text.content].length > 100)) return "a label is too long";
  return (elements.some(({ text }) => text.tag !== "plain_text") || /<at\s/i.test(body.content)) && "markup";
}

/** The long connection. An event that is not acknowledged with 200 is sent again on the next connection. */
async function longConnection(violations) {
  const server = createServer();
  const sockets = new WebSocketServer({ server });
  const unacknowledged = new Map();
  const state = { connections: 0, pings: 0, pingSeconds: 120, deaf: false };
  const write = (bytes) => [...sockets.clients].at(-1)?.send(bytes);
  sockets.on("connection", (socket) => {
    state.connections++;
    socket.on("error", () => {});
    socket.on("message", (bytes) => {
      const { seq, log, service, method, headers, payload } = decodeFrame(bytes);
      if (state.deaf) return;
      if ([seq, log, method].includes(undefined) || service !== BigInt(SERVICE)) violations.push("a bad frame");
      if (headers.type === "ping") {
        state.pings++;
        const config = JSON.stringify({ PingInterval: state.pingSeconds });
        return socket.send(encodeFrame({ service, method: 0, headers: { type: "pong" }, payload: config }));
      }
      const { code, data } = JSON.parse(payload);
      unacknowledged
        .get(headers.message_id)
        ?.resolve({ code, body: data && JSON.parse(`${Buffer.from(data, "base64")}`) });
      if (code === 200) unacknowledged.delete(headers.message_id);
    });
    for (const { frames } of unacknowledged.values()) frames.forEach(write);
  });
  const url = `${(await listen(server)).replace("http", "ws")}/ws/v2?device_id=1&service_id=${SERVICE}`;
  const drop = () => sockets.clients.forEach((socket) => void socket.terminate());
  return Object.assign(state, {
    url,
    write,
    drop,
    isOpen: () => sockets.clients.size > 0,
    /** Sends the parts last first, and gives the acknowledgement. */
    push(text, sum = 1) {
      const [bytes, message_id] = [Buffer.from(text), newId()];
      const size = Math.ceil(bytes.length / sum);
      const frames = Array.from({ length: sum }, (_, seq) =>
        encodeFrame({
          log: 2n ** 63n + 1n,
          service: SERVICE,
          method: 1,
          headers: { type: "event", message_id, sum, seq, trace_id: newId() },
          payload: bytes.subarray(seq * size, (seq + 1) * size),
        }),
      ).reverse();
      frames.forEach(write);
      return new Promise((resolve) => unacknowledged.set(message_id, { frames, resolve }));
    },
    close() {
      drop();
      return close(server);
    },
  });
}

export async function feishu({ transport = "webhook" } = {}) {
  const app = { id: newId("cli_"), secret: "appSECRET", tokens: [], requestUrl: undefined, isVerified: false };
  const byUuid = new Map();

  function answer({ method, path, headers, body }) {
    if (path === "/callback/ws/endpoint") {
      if (body.AppID !== app.id || body.AppSecret !== app.secret) return failure(514, "auth failed", 200);
      return ok({ data: { URL: socket.url, ClientConfig: { PingInterval: socket.pingSeconds } } });
    }
    if (path === "/open-apis/auth/v3/tenant_access_token/internal") {
      if (body.app_id !== app.id || body.app_secret !== app.secret) return failure(10014, "app secret invalid", 200);
      app.tokens.push(newId("t-SECRET"));
      return ok({ tenant_access_token: app.tokens.at(-1), expire: 7200 });
    }
    if (!app.tokens.some((token) => headers.authorization === `Bearer ${token}`))
      return failure(99991663, "Invalid access token for authorization.");
    if (path === "/open-apis/bot/v3/info") return ok({ bot: { app_name: "coord", open_id: "ou_bot" } });

    const card = JSON.parse(body.content);
    const broken = violation(body, card);
    if (broken) return chat.violations.push(broken) && failure(230099, broken);
    const [{ text }, ...buttons] = card.body.elements;
    const content = {
      text: text.content.replaceAll("\u200b", ""),
      buttons: buttons.map(({ text, behaviors }) => ({ label: text.content, value: behaviors[0].value.press })),
    };
    if (method === "PATCH") {
      const message = chat.messages.find(({ ref }) => path === `/open-apis/im/v1/messages/${ref}`);
      return message ? Object.assign(message, content) && ok() : failure(230011, "The message is recalled.");
    }
    if (path !== "/open-apis/im/v1/messages?receive_id_type=chat_id" || body.msg_type !== "interactive")
      return chat.violations.push(path) && failure(230001);
    if (!body.uuid || !byUuid.has(body.uuid)) {
      byUuid.set(body.uuid, newId("om_"));
      chat.messages.push({ ...content, ref: byUuid.get(body.uuid), chat: body.receive_id });
    }
    if (chat.answersToLose > 0 && chat.answersToLose--) return [502, {}];
    return ok({ data: { message_id: byUuid.get(body.uuid) } });
  }
  const api = await standIn(answer);
  const chat = Object.assign(api, { answersToLose: 0 });
  const socket = await longConnection(chat.violations);
  const closeApi = chat.close;

  function post(envelope, { key = ENCRYPT_KEY, signWith = ENCRYPT_KEY } = {}) {
    const body = JSON.stringify(key ? { encrypt: encrypt(JSON.stringify(envelope), key) } : envelope);
    const headers = { "content-type": "application/json", ...(signWith && signatureHeaders(body, signWith)) };
    return chat.send(app.requestUrl, { method: "POST", body, headers });
  }
  let last: Parameters<typeof emit>;
  function emit(event_type, event, { token = TOKEN, age = 0, parts = 1, id = newId(), ...signing } = {}) {
    const isPress = event_type === "card.action.trigger";
    const create_time = `${Date.now() - age}${isPress ? "000" : ""}`;
    const envelope = { schema: "2.0", header: { event_id: id, event_type, create_time, token, app_id: app.id }, event };
    // A message that is sent again can have a new event id.
    last = [event_type, event, isPress ? { id } : {}];
    return transport === "listen" ? socket.push(JSON.stringify(envelope), parts) : post(envelope, signing);
  }
  const ids = (name) => ({ open_id: `ou_${name}`, user_id: name });
  function message(name, content, more = {}, options = {}) {
    const base = { message_id: newId("om_"), chat_id: "oc_1", chat_type: "group", message_type: "text" };
    const sent = { ...base, content: JSON.stringify(content), ...more };
    return emit(
      "im.message.receive_v1",
      { sender: { sender_id: ids(name), sender_type: "user" }, message: sent },
      options,
    );
  }
  const mention = (name, text, more = {}, options = {}) =>
    message(name, { text: `@_user_1 ${text}` }, { mentions: [BOT_MENTION], ...more }, options);
  const testUrl = (options = {}, token = TOKEN) =>
    post({ type: "url_verification", challenge: "prove it", token }, { signWith: "", ...options });

  return Object.assign(chat, {
    app,
    socket,
    emit,
    message,
    mention,
    testUrl,
    settings: {
      brand: "feishu",
      app_id: app.id,
      app_secret: app.secret,
      ...(transport === "webhook" && { encrypt_key: ENCRYPT_KEY, verification_token: TOKEN }),
      api_url: chat.url,
    },
    async finishSetUp(nextStep) {
      app.requestUrl = /request URL (\S+)/.exec(nextStep)?.[1];
      app.isVerified = app.requestUrl && (await testUrl()).body.challenge === "prove it";
    },
    isRegistered: () => app.isVerified,
    isListening: socket.isOpen,
    tooMany: failure(99991400, "request trigger frequency limit", 400, { "x-ogw-ratelimit-reset": "2" }),
    rejection: failure(230002, "The bot can not be outside the group."),
    refusal: failure(230022, "The content of the message contains sensitive information."),
    say: (name, text) => (text.startsWith("/") ? mention(name, text) : message(name, { text })),
    reply: (name, { ref }, text) => mention(name, text, { parent_id: ref }),
    press: (name, { ref, chat: open_chat_id }, press) =>
      emit("card.action.trigger", {
        operator: ids(name),
        action: { tag: "button", value: { press } },
        context: { open_message_id: ref, open_chat_id },
      }),
    repeat: () => emit(...last),
    forge: (name, text) =>
      [{ signWith: "wrong" }, { signWith: "" }, { key: "wrong" }, { token: "wrong" }, { age: 25 * 3600_000 }].map(
        (options) => mention(name, text, {}, options),
      ),
    close: () => Promise.all([socket.close(), closeApi()]),
  });
}
