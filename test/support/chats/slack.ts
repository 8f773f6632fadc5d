import { createHmac, randomUUID } from "node:crypto";
import { socketMode } from "./slack-socket.ts";
import { standIn } from "./stand-in.ts";

const [CONFIG_TOKEN, SIGNING_SECRET] = ["xoxe.xoxp-config-SECRET", "signingSECRET"];
const SCOPE_OF_EVENT = {
  app_mention: "app_mentions:read",
  "message.im": "im:history",
  "message.mpim": "mpim:history",
  "message.channels": "channels:history",
  "message.groups": "groups:history",
};
const ok = (result = {}) => [200, { ok: true, ...result }];
const failure = (error) => [200, { ok: false, error }];
const escaped = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const textOf = ({ elements }) => elements.map(({ text, url }) => text ?? url).join("");

function violation({ text, link_names, parse, blocks: [body, actions] }) {
  const buttons = actions?.elements ?? [];
  if (text.length > 4000) return "msg_too_long";
  if (body.type !== "rich_text") return "would_format";
  const pieces = body.elements.flatMap(({ elements }) => elements);
  if (!pieces.length || pieces.some(({ text, url }) => !(text ?? url)?.isWellFormed() || text === ""))
    return "invalid_blocks";
  if (buttons.length > 25 || buttons.some((button) => button.text.text.length > 75)) return "invalid_blocks";
  if (new Set(buttons.map((button) => button.action_id)).size < buttons.length) return "invalid_blocks";
  const mentions = pieces.some(({ type }) => type !== "text" && type !== "link");
  return (/<[!@]/.test(text) || link_names || parse !== "none" || mentions) && "would_ping";
}

function shown([{ elements: parts }, actions]) {
  return {
    text: parts.map(textOf).join(""),
    code: parts.filter(({ type }) => type === "rich_text_preformatted").map(textOf),
    links: parts.flatMap(({ elements }) => elements.flatMap(({ url }) => url ?? [])),
    buttons: actions?.elements.map(({ text, value }) => ({ label: text.text, value })) ?? [],
  };
}

export function signedPost(url, body, type, { secret = SIGNING_SECRET, age = 0 } = {}): Parameters<typeof fetch> {
  const timestamp = String(Math.floor(Date.now() / 1000) - age);
  const signature = `v0=${createHmac("sha256", secret).update(`v0:${timestamp}:${body}`).digest("hex")}`;
  const headers = { "content-type": type, "x-slack-request-timestamp": timestamp, "x-slack-signature": signature };
  return [url, { method: "POST", body, headers }];
}

export async function slack({ transport = "webhook" } = {}) {
  // An app from before mentions and group messages were asked for.
  let manifest = {
    display_information: { name: "coord" },
    oauth_config: { scopes: { bot: ["chat:write", "im:history", "channels:history", "groups:history"] } },
    settings: { org_deploy_enabled: false },
  };
  const tokens = { bot: "xoxb-slack-SECRET", app: "xapp-1-A1-SECRET" };
  const post = (...request) => chat.send(...signedPost(...request));

  async function updateManifest(next) {
    const { request_url, bot_events } = next.settings.event_subscriptions;
    const scopes = next.oauth_config.scopes.bot;
    const challenge = JSON.stringify({ type: "url_verification", challenge: "prove it" });
    const isProven = (await post(request_url, challenge, "application/json")).body.challenge === "prove it";
    const hasScopes = bot_events.every((event) => scopes.includes(SCOPE_OF_EVENT[event] ?? "chat:write"));
    if (!isProven || !hasScopes || !next.display_information) return failure("invalid_manifest");
    const permissions_updated = scopes.length > manifest.oauth_config.scopes.bot.length;
    manifest = next;
    return ok({ permissions_updated });
  }

  function answer({ path, headers, body }) {
    const token =
      path === "/apps.connections.open" ? tokens.app : path.startsWith("/apps.") ? CONFIG_TOKEN : tokens.bot;
    if (headers.authorization !== `Bearer ${token}`) return failure("invalid_auth");
    if (path === "/auth.test") return ok({ user: "coord", user_id: "UBOT" });
    if (path === "/apps.connections.open") return ok({ url: socket.newUrl() });
    if (path === "/apps.manifest.export") return ok({ manifest });
    if (path === "/apps.manifest.update") return updateManifest(JSON.parse(body.manifest));
    const broken = violation(body);
    if (broken) return chat.violations.push(broken) && failure(broken);
    const content = { ...shown(body.blocks), chat: body.channel };
    const ref = body.ts ?? `1700000000.${String(chat.messages.length).padStart(5, "0")}0`;
    if (path === "/chat.postMessage") return chat.messages.push({ ...content, ref }) && ok({ ts: ref });
    const message = chat.messages.find((candidate) => candidate.ref === ref);
    return message ? Object.assign(message, content) && ok() : failure("message_not_found");
  }
  const chat = await standIn(answer, ({ path }) => path === "/apps.connections.open");
  const socket = await socketMode(chat.violations);
  const closeApi = chat.close;

  let [last, count] = [undefined, 0];
  function send(payload, signing = {}) {
    last = payload;
    const isPress = payload.type === "block_actions";
    if (transport === "listen") return socket.send(isPress ? "interactive" : "events_api", payload);
    const json = JSON.stringify(payload);
    const { interactivity, event_subscriptions } = manifest.settings;
    if (!isPress) return post(event_subscriptions.request_url, json, "application/json", signing);
    const form = String(new URLSearchParams({ payload: json }));
    return post(interactivity.request_url, form, "application/x-www-form-urlencoded");
  }
  const event = (event, signing?) => send({ type: "event_callback", event_id: randomUUID(), event }, signing);

  /** A message that mentions the bot comes twice, as it does from Slack. */
  async function message(user, text, more = {}, signing = {}) {
    const said = { channel: "C1", user, text, ts: `1800000000.${String(++count).padStart(6, "0")}`, ...more };
    if (text.includes("<@UBOT>") && more.channel_type !== "im")
      await event({ ...said, type: "app_mention", channel_type: undefined }, signing);
    return event({ type: "message", channel_type: "channel", ...said }, signing);
  }
  const written = (text) => (text.startsWith("/") ? `<@UBOT> ${escaped(text.slice(1))}` : escaped(text));
  const secrets =
    transport === "listen"
      ? { app_token: tokens.app }
      : { signing_secret: SIGNING_SECRET, app_id: "A1", config_token: CONFIG_TOKEN };
  return Object.assign(chat, {
    settings: { bot_token: tokens.bot, ...secrets, api_url: chat.url },
    tokens,
    socket,
    event,
    message,
    failure,
    isRegistered: () => manifest.settings.interactivity?.is_enabled === true,
    isListening: () => socket.open().length > 0,
    tooMany: [429, { ok: false, error: "ratelimited" }, { "retry-after": "2" }],
    rejection: failure("not_in_channel"),
    refusal: failure("invalid_blocks"),
    say: (name, text) => message(name, written(text)),
    reply: (name, { ref }, text) => message(name, written(text), { thread_ts: ref }),
    press: (id, _, value) =>
      send({
        type: "block_actions",
        trigger_id: randomUUID(),
        user: { id },
        channel: { id: "C1" },
        actions: [{ value }],
      }),
    repeat: () => send(last),
    forge: (name, text) => [{ secret: "wrong" }, { age: 400 }].map((how) => message(name, written(text), {}, how)),
    close: () => Promise.all([socket.close(), closeApi()]),
  });
}
