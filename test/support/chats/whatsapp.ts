import { createHmac } from "node:crypto";
import * as sdk from "whatsapp-api-js/messages";
import type { ServerMessage } from "whatsapp-api-js/types";
import { standIn } from "./stand-in.ts";

const [PHONE, ACCOUNT, APP, SECRET] = ["1065403", "1022901", "7700123", "app-SECRET"];
const sign = (secret, text) => createHmac("sha256", secret).update(text).digest("hex");
const failure = (code, message, status = 400) => [status, { error: { message, type: "OAuthException", code } }];
const TEMPLATES = [
  { name: "question_waiting", status: "APPROVED", language: "en_GB", components: [{ text: "A question waits." }] },
  { name: "with_variable", status: "APPROVED", language: "en", components: [{ text: "Hello {{1}}" }] },
  { name: "pending", status: "PENDING", language: "en", components: [{ text: "Hello" }] },
];

/** What a message holds. The constructors of whatsapp-api-js throw for whatever is past WhatsApp's limits. */
function contentOf({ type, text, interactive, template }) {
  if (type === "text") return { type, wire: new sdk.Text(text.body).body, buttons: [] };
  if (type === "template") {
    if (!TEMPLATES.some(({ name, language }) => name === template.name && language === template.language.code))
      throw new Error("Template name does not exist in the translation");
    return { type, wire: template.name, buttons: [] };
  }
  const { action, body } = interactive;
  const items = action.buttons?.map(({ reply }) => reply) ?? action.sections[0].rows;
  if (new Set(items.map(({ title }) => title)).size < items.length) throw new Error("Duplicate title");
  if (interactive.type === "button") new sdk.ActionButtons(...items.map(({ id, title }) => new sdk.Button(id, title)));
  else {
    const rows = items.map(({ id, title, description }) => new sdk.Row(id, title, description));
    new sdk.ActionList(action.button, new sdk.ListSection(undefined, ...rows));
  }
  const buttons = items.map(({ id, title, description }) => ({ label: description ?? title, value: id, title }));
  return { type: interactive.type, wire: new sdk.Body(body.text).text, buttons };
}

/** What a phone shows: monospace as it is, and other text without the marks that format it. */
function rendered(wire) {
  const pieces = wire.split(/```([\s\S]+?)```/);
  const plain = (piece) => piece.replace(/(?<![a-z\d])([*_~`])(\S|\S.*?\S)\1(?![a-z\d])/gi, "$2");
  return {
    text: pieces.map((piece, n) => (n % 2 ? piece : plain(piece))).join(""),
    code: pieces.filter((piece, n) => n % 2 && piece.startsWith("\n")).map((piece) => piece.slice(1, -1)),
  };
}

export const userId = (name) => `US.${Buffer.from(name).toString("hex")}`;

export async function whatsapp() {
  let webhook = "";
  let subscribed = false;
  let count = 0;
  const chat = await standIn(({ method, path, headers, body }) => {
    const { pathname, searchParams } = new URL(path, chat.url);
    if (headers.authorization !== `Bearer ${chat.token}`)
      return failure(190, "Invalid OAuth access token - Cannot parse access token", 401);
    if (searchParams.get("appsecret_proof") !== sign(SECRET, chat.token))
      return failure(100, "Invalid appsecret_proof provided in the API argument");
    switch (`${method} ${pathname}`) {
      case "GET /app":
        return [200, { id: APP }];
      case `GET /${PHONE}`:
        return [200, { id: PHONE, display_phone_number: "+1 555-010-0000" }];
      case `GET /${ACCOUNT}/message_templates`:
        return [200, { data: TEMPLATES.filter(({ name }) => name.includes(searchParams.get("name"))) }];
      case `GET /${ACCOUNT}/subscribed_apps`:
        return [200, { data: [{ whatsapp_business_api_data: { id: subscribed ? APP : "1" } }] }];
      case `POST /${ACCOUNT}/subscribed_apps`:
        subscribed = true;
        return [200, { success: true }];
      case `POST /${PHONE}/messages`:
        return accept(body);
      default:
        return failure(100, `Unsupported ${method.toLowerCase()} request. Object does not exist`);
    }
  });

  async function accept(body) {
    const ref = `wamid.out${++count}`;
    const to = body.to ?? body.recipient;
    try {
      if (body.messaging_product !== "whatsapp" || !(body.to ? /^\d+$/ : /^[A-Z]{2}\.\w+$/).test(to))
        throw new Error("Bad recipient");
      const content = contentOf(body);
      if (!content.wire.trim() || !content.wire.isWellFormed()) throw new Error("Bad text");
      const message = { ...content, ...rendered(content.wire), ref, to, echo: body.biz_opaque_callback_data };
      if (chat.quiet === "refused" && content.type !== "template") return failure(131047, "Re-engagement message");
      // In a quiet period WhatsApp accepts a message all the same, and reports its failure afterwards.
      const isDropped = chat.quiet && content.type !== "template";
      (isDropped ? chat.dropped : chat.messages).push(message);
      if (isDropped && chat.quiet === "reported early") await chat.fail(message, 131047);
      else if (isDropped && chat.quiet === "reported during the next" && chat.dropped.length > 1)
        await chat.fail(chat.dropped.at(-2), 131047);
    } catch (error) {
      chat.violations.push(error.message);
      return failure(131009, "Parameter value is not valid");
    }
    return [200, { messaging_product: "whatsapp", contacts: [{ input: to }], messages: [{ id: ref }] }];
  }

  const change = (value, phone_number_id = PHONE) => ({
    field: "messages",
    value: {
      messaging_product: "whatsapp",
      metadata: { display_phone_number: "15550100000", phone_number_id },
      ...value,
    },
  });
  function post(changes, secret = SECRET) {
    // Meta escapes whatever is not ASCII, so JSON that was parsed and written again has another signature.
    const body = JSON.stringify({ object: "whatsapp_business_account", entry: [{ id: ACCOUNT, changes }] }).replace(
      /[^ -~]/g,
      (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`,
    );
    const headers = secret ? { "x-hub-signature-256": `sha256=${sign(secret, body)}` } : {};
    return chat.send(webhook, { method: "POST", headers, body });
  }
  const timestamp = () => String(Math.floor(Date.now() / 1000));
  const from = (name, content: Partial<ServerMessage>) => ({
    contacts: [{ profile: { name }, user_id: userId(name) }],
    messages: [{ from_user_id: userId(name), id: `wamid.in${++count}`, timestamp: timestamp(), ...content }],
  });
  const written = (name, body, more = {}) => from(name, { type: "text", text: { body }, ...more });
  function hear(value) {
    chat.quiet = false;
    return post([change(value)]);
  }
  const status = ({ ref, to, echo }, code?) => ({
    id: ref,
    status: code ? "failed" : "delivered",
    timestamp: timestamp(),
    recipient_user_id: to,
    biz_opaque_callback_data: echo,
    errors: code && [{ code, title: "Not delivered", error_data: { details: "Message failed to send" } }],
  });

  return Object.assign(chat, {
    token: "token-SECRET",
    quiet: false,
    dropped: [],
    settings: {
      phone_number_id: PHONE,
      business_account_id: ACCOUNT,
      access_token: "token-SECRET",
      app_secret: SECRET,
      api_url: chat.url,
    },
    /** Does what the printed step asks of a person, upon which Meta tests the URL. */
    async finishSetUp(step) {
      const [, url, token] = /callback URL to (\S+) and the verify token to (\w+)/.exec(step);
      const response = await fetch(`${url}?hub.mode=subscribe&hub.challenge=1158201444&hub.verify_token=${token}`);
      if ((await response.text()) === "1158201444") webhook = url;
      else chat.violations.push("the challenge was not echoed");
    },
    isRegistered: () => subscribed && webhook !== "",
    tooMany: [...failure(130429, "(#130429) Rate limit hit"), { "retry-after": "2" }],
    rejection: failure(131031, "(#131031) Business Account locked"),
    refusal: failure(131009, "(#131009) Parameter value is not valid"),
    say: (name, text) => hear(written(name, text)),
    reply: (name, { ref }, text) => hear(written(name, text, { context: { id: ref } })),
    press(name, { ref, type }, id) {
      const interactive = { type: `${type}_reply`, [`${type}_reply`]: { id, title: "Chosen" } };
      return hear(from(name, { type: "interactive", context: { id: ref }, interactive }));
    },
    forge: (name, text) => ["wrong", ""].map((secret) => post([change(written(name, text))], secret)),
    /** Reports that a message which was accepted has failed. */
    fail: (message, code) => post([change({ statuses: [status(message, code)] })]),
    webhook: { post, change, from, written, status },
    failure,
  });
}
